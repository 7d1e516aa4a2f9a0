# A SIP core of the test's own: kamailio on loopback, with the configuration of packaging/kamailio.
# A test calls plan_core, and then starts the servers and the core in either order.
PATH=$PATH:/usr/sbin
need kamailio kamcmd openssl setpriv flock
kamailio -c -f <(echo 'loadmodule "tls.so"') >/dev/null 2>&1 || skip "kamailio has no TLS module"

# plan_core TRANSPORT [GMS-NODES]: chooses the trunk's transport and all addresses, and sets:
#   GMS_NODES        an array with the --sip of each node of the GMS
#   SERVER_NODE      the --sip of the signalling server
#   TRUNK_SECURITY   an array of the options that a server needs for that transport
plan_core() {
    local node
    TRUNK=$1
    CORE_PORT=$(spare_ports $((4 + ${2:-1})))
    SERVER_NODE=127.0.0.1:$((CORE_PORT + 3))
    GMS_NODES=()
    for ((node = 0; node < ${2:-1}; node++)); do GMS_NODES+=("127.0.0.1:$((CORE_PORT + 4 + node))"); done
    [ -e core.pem ] || certificate core IP:127.0.0.1,IP:127.0.0.2
    [ -e node.pem ] || certificate node IP:127.0.0.1
    TRUNK_SECURITY=(--insecure)
    [ "$TRUNK" != tls ] ||
        TRUNK_SECURITY=(--tls-cert node.pem --tls-key node.key --ca ca.pem --client-ca ca.pem)
}

# gms_behind_core, and server_behind_core OPTION...: each waits until the server listens.
gms_behind_core() {
    start gms gms gms serve --sip "${GMS_NODES[0]}" --listen 127.0.0.1:0 --jwks jwks.json \
        "${TRUNK_SECURITY[@]}"
    url gms sip >/dev/null
}

server_behind_core() {
    start server server server serve --sip "$SERVER_NODE" --jwks jwks.json "${TRUNK_SECURITY[@]}" "$@"
    url server sip >/dev/null
}

# radio NAME TRANSPORT OPTION...: an agent that has the core as its GMS.
radio() {
    local security=(--insecure)
    [ "$2" != tls ] || security=(--ca ca.pem)
    start "$1" "$1" agent "${security[@]}" --token-file "${1%%-*}.token" --gms "$(core_address "$2")" "${@:3}"
}

# core_address TRANSPORT: where a radio reaches the core, as the agent takes it. With udp and tcp the
# agent needs --insecure, and with tls --ca ca.pem.
core_address() {
    case $1 in
    udp) echo "udp:127.0.0.1:$CORE_PORT" ;;
    tcp) echo "127.0.0.1:$CORE_PORT" ;;
    tls) echo "127.0.0.1:$((CORE_PORT + 1))" ;;
    esac
}

# core_command WORD...: a command of kamcmd.
core_command() {
    timeout "$PATIENCE" kamcmd -s "unix:$PWD/core/kamailio_ctl" "$@"
}

# The entry with a minus stands for kamailio's process group, so that crash_all ends its workers too.
start_core() {
    spawn core "$MCXSEC_SOURCE/tests/harness/run_kamailio.bash" core "$CORE_PORT" "$TRUNK" \
        "${GMS_NODES[*]}" "$SERVER_NODE"
    pids["core_workers"]=-${pids[core]}
    eventually core_has_started
}

core_has_started() {
    if has_ended core; then die "kamailio did not start: $(tail -n 12 core.log)"; fi
    core_command core.uptime
}

crash_core() {
    kill -KILL -- "${pids[core_workers]}"
    wait "${pids[core]}" 2>/dev/null || true
    unset "pids[core]" "pids[core_workers]"
}

# core_sees ADDRESS up|down: what the core's probes have found of that node.
core_sees() {
    local flag=I
    [ "$2" = down ] || flag=A
    core_command dispatcher.list | grep -A 1 -F "URI: sip:$1;" | grep "FLAGS: $flag" >/dev/null
}

# is_registered NAME
is_registered() {
    core_command ul.lookup location "s:$1@example.org" | grep Address: >/dev/null
}

# switch_trunk cut|mend|refuse|accept: see kamailio_faults.cfg.
switch_trunk() {
    local core
    printf '%s\r\n' "OPTIONS sip:$1@127.0.0.1 SIP/2.0" "Via: SIP/2.0/TCP 127.0.0.1;branch=z9hG4bK$SRANDOM" \
        "From: <$(uri test)>;tag=1" "To: <$(uri core)>" "Call-ID: $SRANDOM" "CSeq: 1 OPTIONS" \
        "Content-Length: 0" "" >switch
    exec {core}<>"/dev/tcp/127.0.0.1/$CORE_PORT"
    cat switch >&"$core"
    same "$(timeout "$PATIENCE" head -c 11 <&"$core")" "SIP/2.0 200"
    exec {core}>&-
}
