name: allocvet
description: Check and fuzz a memory allocator
inputs:
  library:
    description: >-
      What to check, and to fuzz if no sources are given: a shared library, system or ref:NAME.
    default: ''
  sources:
    description: >-
      The allocator's sources, headers or Cargo.toml, separated by spaces. They are fuzzed, in C and
      C++ under ASan and UBSan, and checked if no library is given.
    default: ''
  create:
    description: An expression in the allocator's language that makes one heap, as for --create.
    default: ''
  flags:
    description: Compiler flags for those sources.
    default: ''
  options:
    description: >-
      Options for allocvet, such as --deep or --baseline=allocvet.baseline. Each goes to the
      commands that have it.
    default: ''
  fail-on:
    description: >-
      The least severity that fails the job: low, medium or high. Lesser findings are still reported.
    default: low
  time:
    description: Seconds of fuzzing.
    default: '60'
  sarif:
    description: >-
      'true' uploads the findings to code scanning, which shows each on its line. The job then needs
      the permission security-events: write, and in a private repository actions: read and
      contents: read too.
    default: 'false'
runs:
  using: composite
  steps:
    - name: Build allocvet
      shell: bash
      run: make -C "$GITHUB_ACTION_PATH"
    - name: Name this use of the action
      id: names
      shell: bash
      # The jobs of a matrix have one name, so their place in it tells them apart.
      run: >-
        "$GITHUB_ACTION_PATH/ci/action-names" '${{ strategy.job-index }}' >>"$GITHUB_OUTPUT"
    - uses: actions/cache/restore@v5
      with:
        path: ${{ steps.names.outputs.state }}/corpus
        key: ${{ steps.names.outputs.run }}
        restore-keys: |
          ${{ steps.names.outputs.job }}-
          ${{ steps.names.outputs.family }}-
    - name: Check and fuzz
      shell: bash
      # Inputs pass through the environment, so that the shell never reads them as code.
      env:
        LIBRARY: ${{ inputs.library }}
        SOURCES: ${{ inputs.sources }}
        CREATE: ${{ inputs.create }}
        FLAGS: ${{ inputs.flags }}
        OPTIONS: ${{ inputs.options }}
        FAIL_ON: ${{ inputs.fail-on }}
        FUZZ_SECONDS: ${{ inputs.time }}
        STATE: ${{ steps.names.outputs.state }}
      run: '"$GITHUB_ACTION_PATH/ci/action"'
    - if: always() && steps.names.outcome == 'success'
      uses: actions/cache/save@v5
      with:
        path: ${{ steps.names.outputs.state }}/corpus
        key: ${{ steps.names.outputs.run }}
    # Code scanning takes one run of a tool for each category.
    - if: >-
        always() && inputs.sarif == 'true' &&
        hashFiles(format('{0}/check.sarif', steps.names.outputs.state)) != ''
      uses: github/codeql-action/upload-sarif@v4
      with:
        sarif_file: ${{ steps.names.outputs.state }}/check.sarif
        category: ${{ steps.names.outputs.job }}-check
    - if: >-
        always() && inputs.sarif == 'true' &&
        hashFiles(format('{0}/replay.sarif', steps.names.outputs.state)) != ''
      uses: github/codeql-action/upload-sarif@v4
      with:
        sarif_file: ${{ steps.names.outputs.state }}/replay.sarif
        category: ${{ steps.names.outputs.job }}-replay
    - if: >-
        always() && inputs.sarif == 'true' &&
        hashFiles(format('{0}/fuzz.sarif', steps.names.outputs.state)) != ''
      uses: github/codeql-action/upload-sarif@v4
      with:
        sarif_file: ${{ steps.names.outputs.state }}/fuzz.sarif
        category: ${{ steps.names.outputs.job }}-fuzz
    # With a higher fail-on, a job that passes may have findings too.
    - if: >-
        always() && steps.names.outcome == 'success' &&
        (failure() || hashFiles(format('{0}/findings/*.trace', steps.names.outputs.state)) != '')
      uses: actions/upload-artifact@v7
      with:
        name: ${{ steps.names.outputs.run }}
        path: |
          ${{ steps.names.outputs.state }}/findings
          ${{ steps.names.outputs.state }}/*.html
          ${{ steps.names.outputs.state }}/*.xml
          ${{ steps.names.outputs.state }}/*.sarif
