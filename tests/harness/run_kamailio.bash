#!/usr/bin/env bash
# Usage: run_kamailio.bash FOLDER PORT TRANSPORT "GMS-ADDRESS..." "SERVER-ADDRESS..."
#
# Becomes a kamailio with the configuration of packaging/kamailio, for a test or a benchmark. Only the
# ports, the paths and the trunk's transport differ, so it listens and relays on loopback alone. Radios
# have 127.0.0.1:PORT, or the next port for TLS, and the trunk has the port after that at 127.0.0.2.
# core.pem, core.key and ca.pem must be in the present folder.
#
# Its processes form a group with this process's ID, and end when the caller does.
set -euo pipefail
harness=$(dirname "$(realpath "$0")")
example=$harness/../../packaging/kamailio
mkdir -p "$1"
folder=$(realpath "$1") port=$2 transport=$3

# All of kamailio's processes inherit this lock, so a restart waits until the old ones have gone.
exec 99>"$folder/lock"
flock 99

cp "$example/kamailio.cfg" "$harness/kamailio_faults.cfg" core.pem core.key ca.pem "$folder"
for file in site.cfg tls.cfg; do
    sed -E "s/\b5060\b/$port/; s/\b5061\b/$((port + 1))/; s/\b5071\b/$((port + 2))/
        s/!tls!/!$transport!/; s,/(etc|run)/kamailio,$folder," "$example/$file" >"$folder/$file"
done

# kamailio refuses TLS settings for an address at which it has no TLS.
[ "$transport" = tls ] || sed -i '/^\[server:127/,/^$/d' "$folder/tls.cfg"
{
    for node in $4; do echo "1 sip:$node;transport=$transport"; done
    for node in $5; do echo "2 sip:$node;transport=$transport"; done
} >"$folder/dispatcher.list"

PATH=$PATH:/usr/sbin exec setpriv --pdeathsig TERM setsid kamailio -DD -E --atexit=no -m 512 \
    -Y "$folder" -w "$folder" -f "$folder/kamailio_faults.cfg"
