#!/usr/bin/env bash
# The homes of a KMS, two GMSs, a signalling server and an agent open whole, and each goes on where
# it left off. Whatever the umask, they and what the servers add are then private.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/fixtures.bash
. "$MCXSEC_SOURCE/tests/harness/fixtures.bash"
umask 000

# resume NAME ARGUMENT...
resume() {
    start "$1" "$@" --insecure --log "$1/log"
    eventually test -e "$1/log" # or the shell could make it, through the link
    ln -sf "$1/log" "$1.log"
}

thaw kms gms partner server alice busy
for name in gms partner server alice; do
    everything_in $name | matches_record $name
done
same "$(field '[.key_id, .key, .rand] | @tsv' busy key list --show-secrets | sha256sum | cut -c 1-64)" \
    "$(cat "$RECORDED/busy.sha256")"
as kms kms unseal --seal-file "$RECORDED/passphrase" >/dev/null
{ as kms kms users --json && as kms kms partner --json; } | matches_record kms

# The token is from the KMS's stored key, and the KMS demands the TrK that only the agent's home has.
device=$(field 'select(.sip_id).sip_id' server key list)
resume kms kms serve --listen 127.0.0.1:0
resume gms gms serve --sip 127.0.0.1:0 --listen 127.0.0.1:0 --jwks "$RECORDED/jwks.json"
resume server server serve --sip 127.0.0.1:0 --jwks "$RECORDED/jwks.json"
as alice enroll "http://$(address kms http)" --insecure --token-file "$RECORDED/alice.token" >/dev/null
logged kms '"protection":"wrapped"' || die "the transport keys were not used"

# The server knows the old publication by its tag.
dial "$(address server sip)"
FROM=$(uri alice) ask 200 PUBLISH "" /dev/null "Event: poc-settings" "Expires: 0" \
    "SIP-If-Match: 6c5efe70a8378d587021400b8a59c79c"
same "$(field 'select(.type == "csk")' server key list)" ""

# The agent has its old client ID. It also knows which temporary group came with its own, so it wipes
# the keys of both when it finds itself removed.
same "$(field 'select(.type == "gmk").groups[]' alice key list | xargs)" "$GROUP $incident"
as gms group remove "$GROUP" "$(uri alice)" >/dev/null 2>&1
resume alice agent --token-file "$RECORDED/alice.token" --gms "$(address gms sip)" --group "$GROUP" \
    --server "$(address server sip)"
eventually is "$device" 'select(.sip_id).sip_id' server key list
eventually is "" 'select(.type == "gmk")' alice key list
stop alice server gms kms
same "$(find kms gms partner server alice busy -perm /077)" ""
