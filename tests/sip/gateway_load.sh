#!/usr/bin/env bash
# A client's floor control goes on while another device sends from many ports, while a program reads the
# store, and while the identity server does not answer.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need curl
enrol server alice bob
tokens alice
for name in alice bob; do
    as "$name" trust server "$(uri server)" >/dev/null
    as "$name" key send csk --to "$(uri server)" 2>note |
        as server key receive - --sip-id "sip:$name@ims.example.org" >/dev/null
    for _ in {1..40}; do rtcp 1; done | as "$name" media protect --rtcp --peer "$(uri server)" >"$name.packets"
done
exec 6<alice.packets 7<bob.packets
spawn floor "$PEER" udp
stand_in issuer
cp jwks.json issuer/jwks

# serve OPTION...: alice then has descriptor 4.
serve() {
    start server server server serve --insecure --jwks "$URL/jwks" --ca tls.pem --sip 127.0.0.1:0 \
        --floor 127.0.0.1:0 --floor-server "$(address floor udp)" "$@"
    gateway=$(address server udp)
    dial "$gateway" udp
    exec 4>&3
}

# exchange DESCRIPTOR: sends the next of those packets, awaits the answer, and prints the port that the
# floor control server saw.
exchange() {
    local packet
    read -r packet <&"$1"
    put "$packet"
    [ -n "$(take)" ] || die "the floor control server's answer did not come"
    tail -n 1 floor.out | cut -d ' ' -f 2
}

# crowd COUNT: bob sends from that many new ports, and alice keeps her own.
crowd() {
    local port count
    port=$(exchange 6 3>&4)
    for ((count = 0; count < $1; count++)); do
        dial "$gateway" udp
        exchange 7 >/dev/null
    done
    same "$(exchange 6 3>&4)" "$port"
}

sockets() {
    find "/proc/${pids[server]}/fd" -lname 'socket:*' | wc -l
}

serve --max-connections 3
crowd 5
stop server
serve
crowd 16
full=$(sockets)
crowd 3
same "$(sockets)" "$full"

# The reader keeps SQLite from committing an authorisation, but no packet waits for that.
info "$(<alice.token)" >clear.xml
dial "$(address server sip)"
if on_sqlite; then
    mkfifo statements
    spawn reader sqlite3 -cmd '.timeout 60000' server/mcxsec.db '.read statements'
    exec 5>statements
    echo "BEGIN; SELECT count(*) FROM ring;
.shell touch reading" >&5
    eventually test -e reading
    compose PUBLISH "$INFO" clear.xml 'Event: poc-settings' >&3
    for _ in 1 2 3; do exchange 6 3>&4 >/dev/null; done
    lacks authorised server.log
    exec 5>&-
    expect 200
    ends_well reader
fi

# A token that names an unknown key starts a fetch, which hangs.
kill -STOP "${pids[issuer]}"
header=$(printf '{"alg":"ES256","kid":"other"}' | base64 | tr -d =)
info "$header.$(cut -d . -f 2- alice.token)" >unknown.xml
compose PUBLISH "$INFO" unknown.xml 'Event: poc-settings' >&3
for _ in 1 2 3; do exchange 6 3>&4 >/dev/null; done
expect 500
logged server "keys are being fetched" || die "the token caused no fetch"
exchange 6 3>&4 >/dev/null
lacks jwks_not_loaded server.log
kill -CONT "${pids[issuer]}"
stop server
