#!/usr/bin/env bash
# 'prune' erases what has ended from a home's files, and nothing else does.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

enrol gms alice bob
receiver_key=$(as kms kms issue "$(uri alice)" | sed -n 's/.*<UserDecryptKey[^>]*>\([^<]*\)<.*/\1/p' | tr A-F a-f)
for name in gms alice; do
    as kms kms issue "$(uri $name)" --periods 4 | as $name import - >/dev/null
done
{ uri alice && uri bob; } | as gms group create "$GROUP" --members - >/dev/null 2>&1
as gms group messages "$GROUP" >recorded
old=$(field .key alice key receive recorded --show-secrets)
new=$(field .key_id gms group remove "$GROUP" "$(uri bob)")
AT=2027-01-15T09:00:00Z as gms group messages "$GROUP" --all | as alice key receive - >/dev/null

# old_secrets has|lacks: searches SQLite's files. PostgreSQL's hold only sealed values.
old_secrets() {
    cat alice/* | to_hex >bytes
    "$1" "$old" bytes
    "$1" "${receiver_key:2:64}" bytes
}

counts='[.key_sets, .keys, .records] | tojson'
AT=2027-03-01T00:00:00Z
as alice status >/dev/null
on_postgres || old_secrets has
fails 2 "--keep-periods" alice prune --keep-periods many
same "$(field "$counts" alice prune --keep-periods 2)" "[0,1,1]"
fails 1 "was pruned" alice key receive recorded
same "$(field "$counts" alice prune)" "[1,0,0]"
same "$(field "$counts" alice prune)" "[0,0,0]"
on_postgres || old_secrets lacks
fails 1 "no key set is held" alice key receive recorded
rtp 1 | as alice media protect --group "$GROUP" >srtp
has "$new" srtp

# A revocation contains its key, so the GMS keeps that until it knows that everyone has been told.
same "$(field "$counts" gms prune)" "[1,0,0]"
same "$(as gms group messages "$GROUP" --all | wc -l)" 2
