#!/bin/bash
# A fuzz target for each reference allocator, and one for the readers of traces and logs.
# shellcheck disable=SC2086
set -euo pipefail
cd "$SRC/allocvet"

while read -r name api sources; do
    read -ra files <<<"$sources"
    ci/build-fuzzer "ref_${name//-/_}" "${files[@]/#/allocators/}" -- -D_GNU_SOURCE "-DALLOCVET_API=\"$api\""
done < <(grep -v '^#' allocators/references.txt)

mkdir -p "$WORK/parser"
for source in fuzz/parsers/traces.c harness/core/{base,contract,trace}/*.c; do
    $CC $CFLAGS -D_GNU_SOURCE -I harness -c "$source" -o "$WORK/parser/${source##*/}.o"
done
$CXX $CXXFLAGS "$WORK"/parser/*.o "$WORK/allocvet-engine/harness.a" -ldl -pthread $LIB_FUZZING_ENGINE -o "$OUT/parser"
zip -qj "$OUT/parser_seed_corpus.zip" corpus/regressions/* tests/logs/*.{mtrace,rep}
