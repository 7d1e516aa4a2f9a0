#!/usr/bin/env bash
# The main job: key a group, talk, remove a member, rekey and revoke.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

enrol gms alice bob carol dave
fails 1 "never overwritten" kms kms init --uri other.example
printf '%s\n' "$(uri alice)" "$(uri bob)" "$(uri carol)" >members
first=$(field .key_id gms group create "$GROUP" --members members)
fails 1 "already exists" gms group create "$GROUP" --members members
same "$(stat -c %a gms gms/* | xargs)" "700 600"

as gms group messages "$GROUP" >messages
same "$(cut -f1 messages)" "$(cat members)"
fails 1 "not for $(uri dave)" dave key receive messages
as alice key receive messages --json >key
same "$(jq -c '[.type, .key_id, .status, .groups, .text, .from, .deviations, .key]' key)" \
    "[\"gmk\",\"$first\",\"active\",[\"$GROUP\"],\"\",\"$(uri gms)\",[],null]"
as gms group messages "$GROUP" --member "$(uri bob)" --hide | as bob key receive - >/dev/null
as carol key receive messages >/dev/null
secret=$(field .key gms key list --show-secrets)
same "$(field .key bob key list --show-secrets)" "$secret"
{ as gms key list && as gms group show "$GROUP" && as gms group show "$GROUP" --json; } >shown
lacks "$secret" shown

{ rtp 1 && rtp 2; } | as alice media protect --group "$GROUP" >srtp
same "$(as bob media unprotect <srtp)" "$(rtp 1 && rtp 2)"
fails 1 "replay" bob media unprotect <srtp
same "$(cut -c1 out | xargs)" "! !"
rtp 2 | fails 1 "already protected" alice media protect --key "$first"
lacks 68656c6c6f out
rtp 3 | as alice media protect --key "$first" --video --short-mki >video
fails 1 "authentication failed" bob media unprotect --talker "$(uri alice)" <video
same "$(as bob media unprotect --video --talker "$(uri alice)" <video)" "$(rtp 3)"
same "$(rtcp 1 | as alice media protect --group "$GROUP" --rtcp | as bob media unprotect --rtcp)" "$(rtcp 1)"
{ echo junk && head -c 3000000 /dev/zero | tr '\0' a && echo && rtp 3; } >mixed
as alice media protect --group "$GROUP" <mixed >out 2>err && die "bad lines went unnoticed"
same "$(cut -c1 out | xargs)" "! ! 8"

second=$(field .key_id gms group remove "$GROUP" "$(uri carol)")
as gms group add "$GROUP" "$(uri dave)" 2>/dev/null
as gms group messages "$GROUP" >rekeyed
lacks "$(uri carol)" rekeyed
for name in alice bob dave; do as "$name" key receive rekeyed >/dev/null; done
rtp 4 | as alice media protect --group "$GROUP" >srtp
has "$second" srtp
same "$(as dave media unprotect <srtp)" "$(rtp 4)"
fails 1 "no key is held" carol media unprotect <srtp

same "$(field .status gms group revoke "$GROUP" "$first")" revoked
as gms group messages "$GROUP" --key "$first" >revocations
same "$(cut -f1 revocations | xargs)" "$(uri alice) $(uri bob)"
fails 1 "may not have it" gms group messages "$GROUP" --key "$first" --member "$(uri dave)"
same "$(field .status bob key receive revocations messages | xargs)" "revoked revoked"
rtp 1 7 | as carol media protect --group "$GROUP" | fails 1 "is revoked" bob media unprotect
same "$(field .status gms group revoke "$GROUP" "$second" | xargs)" "revoked active"

text=$'night\e[2J "shift"'
as gms group rekey "$GROUP" --activate 2027-01-15T10:00:00+01:00 --expire 2027-01-16 --text "$text" >out 2>err
lacks $'\e' out
as gms group messages "$GROUP" | as alice key receive - --json >key
same "$(jq -r '.status, .text, .activates' key)" $'pending\n'"$text"$'\n2027-01-15T09:00:00Z'
same "$(AT=2027-01-15T09:00:00Z field .status alice key list | tail -1)" active
same "$(AT=2027-01-16T00:00:00Z field .status alice key list | tail -1)" expired

# Forgetting leaves no trace of the key in any file of the home. A database never had it in clear.
cat carol/* | to_hex >bytes
[ -e carol/database.key ] || has "$secret" bytes
as carol key forget "$first"
cat carol/* | to_hex >bytes
lacks "$secret" bytes
as alice key forget --group "$GROUP"
same "$(as alice key list)" ""
as gms group delete "$GROUP" 2>/dev/null
cat gms/* | to_hex >bytes
lacks "$secret" bytes
same "$(as gms group list)" ""
