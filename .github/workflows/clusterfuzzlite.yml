name: ClusterFuzzLite
on:
  pull_request:
  schedule:
    - cron: '0 3 * * *'
permissions: read-all
jobs:
  fuzz:
    runs-on: ubuntu-latest
    steps:
      # A private repository needs the token in both steps.
      - uses: google/clusterfuzzlite/actions/build_fuzzers@v1
        with:
          language: c
          github-token: ${{ secrets.GITHUB_TOKEN }}
          sanitizer: address
      - uses: google/clusterfuzzlite/actions/run_fuzzers@v1
        with:
          language: c
          github-token: ${{ secrets.GITHUB_TOKEN }}
          sanitizer: address
          fuzz-seconds: 600
          mode: ${{ github.event_name == 'schedule' && 'batch' || 'code-change' }}
          # A fault that needs the heap's history does not show again from the last input alone.
          report-unreproducible-crashes: true
  # Batch fuzzing needs its corpus pruned, whether or not it found something.
  prune:
    needs: fuzz
    if: ${{ !cancelled() && github.event_name == 'schedule' }}
    runs-on: ubuntu-latest
    steps:
      - uses: google/clusterfuzzlite/actions/build_fuzzers@v1
        with:
          language: c
          github-token: ${{ secrets.GITHUB_TOKEN }}
      - uses: google/clusterfuzzlite/actions/run_fuzzers@v1
        with:
          language: c
          github-token: ${{ secrets.GITHUB_TOKEN }}
          fuzz-seconds: 600
          mode: prune
