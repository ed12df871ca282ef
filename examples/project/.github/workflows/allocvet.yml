# Expects allocvet's source in the project's folder allocvet/, as a submodule for example.
name: allocvet
on: [push, pull_request]
permissions:
  contents: read
  # With `sarif: true`, add these. Only a private repository needs the second.
  # security-events: write
  # actions: read
jobs:
  allocvet:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
        with:
          submodules: true
      - run: cc -O2 -fno-builtin -shared -fPIC bins.c -o libbins.so
      - uses: ./allocvet
        with:
          library: ./libbins.so
          sources: bins.c
          options: --profile=c17 --single-threaded
          time: 120
