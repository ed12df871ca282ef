name: allocvet
description: Check and fuzz a memory allocator
inputs:
  library:
    description: The shared library to check, and to fuzz if no sources are given.
    default: ''
  sources:
    description: The allocator's source files, separated by spaces, to fuzz under ASan and UBSan.
    default: ''
  flags:
    description: Compiler flags for those sources.
    default: ''
  options:
    description: Options for allocvet, each one word, such as --baseline=allocvet.baseline.
    default: ''
  time:
    description: Seconds of fuzzing.
    default: '60'
runs:
  using: composite
  steps:
    - name: Build allocvet
      shell: bash
      run: make -C "$GITHUB_ACTION_PATH"
    - uses: actions/cache/restore@v4
      with:
        path: allocvet-state/corpus
        key: allocvet-${{ github.job }}-${{ github.run_id }}
        restore-keys: allocvet-${{ github.job }}-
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
    - if: always()
      uses: actions/cache/save@v4
      with:
        path: allocvet-state/corpus
        key: allocvet-${{ github.job }}-${{ github.run_id }}
    - if: failure()
      uses: actions/upload-artifact@v4
      with:
        name: allocvet-${{ github.job }}
        path: |
          allocvet-state/findings
          allocvet-state/*.html
          allocvet-state/*.xml
