#!/usr/bin/env bash
# The library as a vendor gets it: installed, found by pkg-config, exporting only its API, doing no
# I/O, keeping no globals, and buildable without XML.
set -euo pipefail
build=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

none() {
    if grep . >&2; then
        echo "FAILED: $1" >&2
        exit 1
    fi
}

cmake --install "$build" --prefix prefix >/dev/null
pc=$(find "$PWD/prefix" -name mcxsec.pc)
libdir=$(dirname "$(dirname "$pc")")
read -ra flags < <(pkg-config --cflags --libs "$pc")
cc -std=c11 "$MCXSEC_SOURCE/examples/talk_group.c" "${flags[@]}" -o example
LD_LIBRARY_PATH=$libdir ./example >/dev/null
for header in prefix/include/mcxsec/*.h; do
    clang -fsyntax-only -Iprefix/include -x c++ "$header"
done

grep -hoE '\bmcx_[a-z0-9_]+\(' prefix/include/mcxsec/*.h | tr -d '(' | sort -u >declared
nm -D --defined-only --format=just-symbols "$libdir/libmcxsec.so" | sort | diff - declared
nm -g --defined-only --format=just-symbols "$libdir/libmcxsec.a" | sort | diff - declared
nm -u --format=just-symbols "$libdir/libmcxsec.a" |
    awk '/^_*(f?open|read|f?write|f?printf|f?puts|time|clock_gettime|getenv|socket|pthread_.*)(_chk)?$/' |
    none "the library calls these"
objdump -t "$libdir/libmcxsec.a" | awk '/ O \.(data|bss)(\.rel(\.local)?)?\t/' | none "the library has these globals"

cmake -S "$MCXSEC_SOURCE" -B plain -DMCXSEC_XML=OFF -DCMAKE_BUILD_TYPE=Debug -DMCXSEC_WERROR=ON >/dev/null
cmake --build plain >/dev/null
nm -D plain/libmcxsec.so | awk '/xml[A-Z]/' | none "a build without XML needs these"
