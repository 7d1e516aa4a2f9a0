#!/usr/bin/env bash
# SIPp as an outside client of both servers, over UDP and TCP, and as a server to the agent.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need sipp
enrol gms server alice bob
tokens alice bob
as alice trust server "$(uri server)" >/dev/null
key=$(make_group gms "$GROUP" alice)
serve_gms 127.0.0.1:0
serve_signalling server 127.0.0.1:0
gms=$(address gms sip) server=$(address server sip)

# play SCENARIO TRANSPORT [HOST:PORT]: in the background, on $port. What it logs goes to "said".
play() {
    port=$(spare_ports 8)
    : >said
    spawn sipp sipp -sf "$MCXSEC_SOURCE/tests/sip/sipp/$1.xml" -t "$2" -m 1 -nostdin -timeout 300 -timeout_error \
        -i 127.0.0.1 -bind_local -p "$port" -ci 127.0.0.1 -cp $((port + 1)) -mi 127.0.0.1 \
        -mp $((port + 2)) -trace_logs -log_file said -trace_err -error_file sipp-errors.log "${@:3}"
}

played() {
    wait "${pids[sipp]}" || die "SIPp ended with status $?"
    unset 'pids[sipp]'
}

# bound SIP-IDENTITY: the server has alice's newest CSK for that device.
bound() {
    same "$(field "select(.sip_id == \"$1;gr=urn:x:1\").key_id" server key list)" \
        "$(field 'select(.type == "csk").key_id' alice key list | tail -n 1)"
}

subscription "$(cat bob.token)" "$GROUP" >stranger.body
subscription "$(cat alice.token)" "$GROUP" >subscribe.body
upload alice server "$(cat bob.token)"
uploaded csk.b64 >bad-token.body
echo AAAA >broken.b64
uploaded broken.b64 >bad-key.body
echo >>info.xml
uploaded csk.b64 >altered.body

# SIPp cannot send a zero octet, so the I_MESSAGE goes in base64.
renew() {
    upload alice server "$(cat alice.token)"
    uploaded csk.b64 >upload.body
}

for transport in u1 t1; do
    play subscribe "$transport" "$gms"
    eventually test -s said
    eventually confirmed gms "$GROUP"
    next=$(new_key gms group rekey "$GROUP")
    played
    same "$(field .key_id alice key receive said | paste -s -d ' ')" "$key $next"
    key=$next

    for scenario in publish register; do
        renew
        play "$scenario" "$transport" "$server"
        played
        bound sip:radio@ims.example.org
    done
    renew
    FROM=sip:handset@ims.example.org compose REGISTER multipart upload.body >inner.sip
    play third_party "$transport" "$server"
    played
    bound sip:handset@ims.example.org
done
stop gms server

as bob trust server "$(uri server)" >/dev/null
as alice key send musik --to "$(uri bob)" >forged.b64
as server key send musik --to "$(uri bob)" >musik.b64
{ echo v=0; as server key send mscck --to "$(uri bob)" --sdp; } >bearer.sdp
# A download is newer than the upload that it replaces, so this one is dated a little ahead.
as server key send csk --to "$(uri bob)" --at "$(date -u -d '+2 min' +%FT%TZ)" >download.b64
play server u1
eventually is_bound "$port"
start bob bob agent --insecure --token-file bob.token --server "udp:127.0.0.1:$port" --no-register
played
same "$(field '.type + " " + .from' bob key list | sort)" "$(printf "%s $(uri server)\n" csk mscck musik)"
stop bob
