#!/usr/bin/env bash
# mcxsec as a vendor or an operator gets it: installed, packaged, or inside another project.
build=$1
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

none() {
    if grep . >&2; then die "$1"; fi
}

# quietly COMMAND...: shows the output only after a failure.
quietly() {
    "$@" >log 2>&1 || die "$* said: $(tail -30 log)"
}

# vendor FOLDER EXAMPLE OPTION...: builds the example with CMake, against each library, and runs it.
vendor() {
    quietly cmake -S "$MCXSEC_SOURCE/tests/packaging" -B "$1" -DEXAMPLE="$2" "${@:3}"
    quietly cmake --build "$1" -j 2
    quietly "$1/shared"
    quietly "$1/static"
    readelf -d "$1/shared" | has libmcxsec.so.0 -
    readelf -d "$1/static" | lacks libmcxsec -
}

# The installed tree, which may be moved.
quietly cmake --install "$build" --prefix first
mv first prefix
pc=$(find "$PWD/prefix" -name mcxsec.pc)
libdir=$(dirname "$(dirname "$pc")")
examples=$PWD/prefix/share/doc/mcxsec/examples
read -ra flags < <(PKG_CONFIG_LIBDIR=$libdir/pkgconfig pkg-config --cflags --libs mcxsec)
for example in "$MCXSEC_SOURCE"/examples/*.c; do
    cc "$examples/${example##*/}" "${flags[@]}" -o example
    LD_LIBRARY_PATH=$libdir quietly ./example
done
read -ra flags < <(pkg-config --static --cflags --libs "$pc")
cc "$examples/protect_xml.c" "${flags[@]/-lmcxsec/-l:libmcxsec.a}" -o example
quietly ./example
strict=(-fsyntax-only -Wall -Wextra -Wpedantic -Werror -Iprefix/include)
cc "${strict[@]}" -std=c11 -x c prefix/include/mcxsec/*.h
clang "${strict[@]}" -std=c++11 -Wno-unused-function -x c++ prefix/include/mcxsec/*.h
vendor found "$examples/protect_xml.c" -DCMAKE_PREFIX_PATH="$PWD/prefix" -DWITH=xml

# The library exports only its API, does no I/O and keeps no globals.
grep -hv '^typedef ' prefix/include/mcxsec/*.h | grep -oE '\bmcx_[a-z0-9_]+\(' | tr -d '(' | sort -u >declared
nm -D --defined-only --format=just-symbols "$libdir/libmcxsec.so" | sort | diff - declared
nm -g --defined-only --format=just-symbols "$libdir/libmcxsec.a" | sort | diff - declared
nm -u --format=just-symbols "$libdir/libmcxsec.a" |
    awk '/^_*(f?open|read|f?write|f?printf|f?puts|time|clock_gettime|getenv|socket|pthread_.*)(_chk)?$/' |
    none "the library calls these"
objdump -t "$libdir/libmcxsec.a" | awk '/ O \.(data|bss)(\.rel(\.local)?)?\t/' | none "the library has these globals"

# Each function links from C++.
{ echo '#include <mcxsec/mcxsec.h>' && sed 's/.*/auto of_& = \&&;/' declared; } >all.cc
clang -c -Iprefix/include all.cc
nm -u --format=just-symbols all.o | sort | diff - declared

# Without XML: inside another project, and installed from there.
cat >plain.c <<'END'
#include <mcxsec/mcxsec.h>
int main(void)
{
    mcx_kms *kms;
    return mcx_kms_create(&(mcx_kms_options){sizeof(mcx_kms_options), "kms.x"}, &kms, NULL);
}
END
vendor inside "$PWD/plain.c" -DFROM="$MCXSEC_SOURCE" -DCMAKE_BUILD_TYPE=Debug -DCMAKE_C_FLAGS_DEBUG= \
    -DMCXSEC_XML=OFF -DMCXSEC_WERROR=ON -DMCXSEC_INSTALL=ON
quietly cmake --install inside --prefix plain
nm -D "$(find plain -name libmcxsec.so)" | awk '/xml[A-Z]/' | none "a build without XML needs these"
vendor lean "$PWD/plain.c" -DCMAKE_PREFIX_PATH="$PWD/plain" -DCMAKE_DISABLE_FIND_PACKAGE_LibXml2=ON
cmake lean -DWITH=xml >log 2>&1 && die "a build without XML was taken for one with it"
has "built without XML" log

# The man pages and the completion know every command and option.
{ mandoc -T lint -W warning prefix/share/man/man1/* || true; } | sed "/missing date/d" | none "mandoc objects"
# shellcheck source=/dev/null
. prefix/share/bash-completion/completions/mcxsec
completes() {
    COMP_WORDS=(mcxsec "$@") COMP_CWORD=$#
    _mcxsec
    echo "${COMPREPLY[*]}"
}
"$MCXSEC" --help | sed -n '/^Commands:/,/^Options/s/^  \([a-z]*\( [a-z]\+\)\?\)  .*/\1/p' >commands
_mcxsec_commands | cut -f 1 | diff - commands
cat prefix/share/man/man1/* | sed -n 's/^\.SS mcxsec //p' | sort | diff - <(sort commands)
"$MCXSEC" kms serve --help | grep -oE '^  --[a-z-]+' | tr -d ' ' >options
mandoc -T ascii prefix/share/man/man1/mcxsec-kms.1 | sed 's/.\x08//g' >page
grep -oFf options page | sort -u | diff - <(sort options)
completes kms serve -- | tr ' ' '\n' | grep -xFf options | diff - options
same "$(completes k)" "kms key"
same "$(completes --home kms --json kms se)" "serve seal"
same "$(completes --home = group key send m)" "musik mscck"
same "$(completes group create --members '')" ""
same "$(_mcxsec_offers group create --members '') $(_mcxsec_offers import '')" "path path"

# Each unit's command takes its example configuration, and stops only for want of a secret's file.
for role in kms gms server agent; do
    read -ra words < <(sed -n 's/^ExecStart=mcxsec \(.*\) --config.*/\1/p' "prefix/lib/systemd/system/mcxsec-$role.service")
    fails 3 "cannot read prefix/share/mcxsec/" "$role" "${words[@]}" --config "prefix/share/mcxsec/$role.conf"
done

# The Debian package.
command -v dpkg-deb >/dev/null || skip "the Debian package, for want of dpkg"
quietly cpack --config "$build/CPackConfig.cmake" -B deb -D CPACK_DEBIAN_COMPRESSION_TYPE=gzip
dpkg-deb -x deb/*.deb root
same "$(ls root)" usr
find root ! -type l ! -perm 644 ! -perm 755 | none "these have another mode"
quietly root/usr/bin/mcxsec --home packaged kms init --uri "$KMS"
diff -r "$MCXSEC_SOURCE/packaging/kamailio" root/usr/share/mcxsec/kamailio
diff "$MCXSEC_SOURCE/packaging/prometheus/mcxsec.rules.yml" root/usr/share/mcxsec/prometheus
dpkg-deb -f deb/*.deb Depends >depends
# A library that is loaded on first use has its soname among the program's strings.
grep -aoE 'lib[a-z]+\.so\.[0-9.]+' root/usr/bin/mcxsec | grep -v '^libpcap.so.1$' | sort -u >sonames
has libcurl.so.4 sonames
while read -r soname; do
    grep -qE "\b${soname%%.*}[0-9]" <(sed 's/libssl/libcrypto3 &/; s/libc6/libm6 &/' depends) || die "no dependency gives $soname"
done <sonames
