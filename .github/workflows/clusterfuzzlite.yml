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
      - uses: google/clusterfuzzlite/actions/build_fuzzers@v1
        with:
          language: c
          sanitizer: address
      - uses: google/clusterfuzzlite/actions/run_fuzzers@v1
        with:
          github-token: ${{ secrets.GITHUB_TOKEN }}
          fuzz-seconds: 600
          mode: ${{ github.event_name == 'schedule' && 'batch' || 'code-change' }}
