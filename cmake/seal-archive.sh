#!/bin/sh
# seal-archive.sh CARGO_ARCHIVE SEALED_ARCHIVE SHARED_LIBRARY
#
# Cargo's static library shows every symbol of Rust's runtime and of our dependencies, and those clash with
# any other Rust library in the same program. Link it into one object that exports what the shared one does.
set -eu
archive=$1 sealed=$2 shared=$3

if [ -f "$sealed" ] && [ -z "$(find "$archive" "$shared" -newer "$sealed")" ]; then
    exit 0
fi
if ! ld --version 2>/dev/null | grep -q '^GNU ld'; then
    echo "Without GNU ld, libarcline.a keeps its internal symbols visible."
    exec cp "$archive" "$sealed"
fi

work=$(mktemp -d "$sealed.XXXXXX")
trap 'rm -rf "$work"' EXIT
nm -D --defined-only "$shared" | awk '$3 ~ /^solver_/ { print "--undefined=" $3 }' >"$work/roots"
# Section groups are merged by name across libraries, which cannot work once their symbols are local.
ld -r --gc-sections --force-group-allocation --strip-debug "@$work/roots" "$archive" -o "$work/arcline.o"
objcopy --wildcard --keep-global-symbol='solver_*' --remove-section=.llvmbc --remove-section=.llvmcmd \
    "$work/arcline.o"
ar rcsD "$work/sealed.a" "$work/arcline.o"
mv "$work/sealed.a" "$sealed"
