# The GMS, the signalling server and the agent, on loopback.

# A program that stands in for the other end of UDP or SIP: see sip/peer.c.
export PEER=$MCXSEC_HELPERS/sip_peer

# serve_gms HOST:PORT OPTION..., and serve_signalling NAME HOST:PORT OPTION...: without TLS.
serve_gms() {
    start gms gms gms serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip "$@"
}

serve_signalling() {
    start "$1" "$1" server serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip "${@:2}"
}

# follow NAME HOST:PORT [GROUP]: an agent that subscribes there.
follow() {
    start "$1" "$1" agent --insecure --token-file "$1.token" --gms "$2" --group "${3:-$GROUP}"
}

# reasons GROUP NAME...: why those servers revoked the group's keys, a line for each time.
reasons() {
    local name
    for name in "${@:2}"; do
        jq -r --arg group "$1" 'select(.event == "revoked" and .group == $group).reason' "$name.log"
    done
}
