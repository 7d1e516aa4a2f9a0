#!/usr/bin/env bash
# scripts/install-packages disables only the services that it brings. Stand-ins take the place of
# the system's tools, and nothing is installed.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
mkdir -p tools root/etc/init.d root/usr/sbin
sed "s|/etc/init.d|$PWD/root&|; s|/usr/sbin|$PWD/root&|" "$MCXSEC_SOURCE/scripts/install-packages" >script

# tool NAME BODY
tool() {
    printf '#!/bin/sh\n%s\n' "$2" >"tools/$1"
    chmod +x "tools/$1"
}
tool id 'echo 0'
tool dpkg-query 'exit 1'
tool apt-cache 'echo Package: promtool'
tool apt-get 'case "$*" in *install*) touch root/etc/init.d/postgresql root/etc/init.d/kamailio ;; esac'
tool update-rc.d 'echo "$*"'
tool systemctl 'exit 1'

disabled() {
    PATH=$PWD/tools:$PATH sh script test 2>/dev/null | xargs
    rm root/etc/init.d/*
}

same "$(disabled)" "postgresql disable kamailio disable"
touch root/etc/init.d/postgresql
same "$(disabled)" "kamailio disable"
tool systemctl 'test "$*" = "cat postgresql.service"'
same "$(disabled)" "kamailio disable"
