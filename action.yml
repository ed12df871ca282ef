name: allocvet
description: Check and fuzz a memory allocator
inputs:
  library:
    description: >-
      What to check, and to fuzz if no sources are given: a shared library, system or ref:NAME.
    default: ''
  sources:
    description: >-
      The allocator's source files, separated by spaces. They are fuzzed under ASan and UBSan, and
      checked if no library is given.
    default: ''
  flags:
    description: Compiler flags for those sources.
    default: ''
  options:
    description: >-
      Options for allocvet, such as --deep or --baseline=allocvet.baseline. Each goes to the
      commands that have it.
    default: ''
  time:
    description: Seconds of fuzzing.
    default: '60'
  sarif:
    description: >-
      'true' uploads the findings to code scanning, which shows each on its line. The job then needs
      the permission security-events: write.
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
        path: allocvet-state/corpus
        key: ${{ steps.names.outputs.run }}
        restore-keys: |
          ${{ steps.names.outputs.job }}-
          allocvet-${{ github.job }}-
    - name: Check and fuzz
      shell: bash
      # Inputs pass through the environment, so that the shell never reads them as code.
      env:
        LIBRARY: ${{ inputs.library }}
        SOURCES: ${{ inputs.sources }}
        FLAGS: ${{ inputs.flags }}
        OPTIONS: ${{ inputs.options }}
        FUZZ_SECONDS: ${{ inputs.time }}
      run: '"$GITHUB_ACTION_PATH/ci/action"'
    - if: always() && steps.names.outcome == 'success'
      uses: actions/cache/save@v5
      with:
        path: allocvet-state/corpus
        key: ${{ steps.names.outputs.run }}
    # Code scanning takes one run of a tool for each category.
    - if: always() && inputs.sarif == 'true' && hashFiles('allocvet-state/check.sarif') != ''
      uses: github/codeql-action/upload-sarif@v4
      with:
        sarif_file: allocvet-state/check.sarif
        category: ${{ steps.names.outputs.job }}-check
    - if: always() && inputs.sarif == 'true' && hashFiles('allocvet-state/replay.sarif') != ''
      uses: github/codeql-action/upload-sarif@v4
      with:
        sarif_file: allocvet-state/replay.sarif
        category: ${{ steps.names.outputs.job }}-replay
    - if: always() && inputs.sarif == 'true' && hashFiles('allocvet-state/fuzz.sarif') != ''
      uses: github/codeql-action/upload-sarif@v4
      with:
        sarif_file: allocvet-state/fuzz.sarif
        category: ${{ steps.names.outputs.job }}-fuzz
    - if: failure() && steps.names.outcome == 'success'
      uses: actions/upload-artifact@v7
      with:
        name: ${{ steps.names.outputs.run }}
        path: |
          allocvet-state/findings
          allocvet-state/*.html
          allocvet-state/*.xml
          allocvet-state/*.sarif
