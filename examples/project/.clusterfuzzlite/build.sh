#!/bin/bash
# Expects allocvet's source in the project's folder allocvet/, as a submodule for example.
set -euo pipefail
cd "$SRC/project"
allocvet/ci/build-fuzzer bins bins.c -- '-DALLOCVET_PROFILE="c17"' -DALLOCVET_SINGLE_THREADED=1
