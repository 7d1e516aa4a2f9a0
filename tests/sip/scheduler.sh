#!/usr/bin/env bash
# The GMS's timed work: it is in the history, the strictest of several servers decides, and a damaged
# group or key holds nothing up.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
enrol gms alice
tokens alice
aid=sip:aid@example.org still=sip:still@example.org
make_group gms "$aid" alice >/dev/null
first=$(make_group gms "$GROUP" alice)
old=$(make_group gms "$still" alice lost)
as gms group policy "$still" --rotate 0 --retain 0 >/dev/null
in_store gms "UPDATE {groups} SET value = substr(value, 1, 40) WHERE uri = '$aid'"

# actions GROUP ACTION: the keys that the schedule has so treated.
actions() {
    field "select(.actor == \"schedule\" and .action == \"$2\").key_id" gms history --group "$1"
}

has_rotated() {
    [ "$(actions "$GROUP" rotate | wc -l)" -ge "$1" ]
}

serve_gms 127.0.0.1:0 --rotate 1 --retain 1
eventually has_rotated 2
eventually holds gms "$first" revoked
same "$(actions "$GROUP" revoke | head -n 1)" "$first"
same "$(actions "$GROUP" rotate | head -n 1)" "$(field '.keys[1].key_id' gms group show "$GROUP")"
has "\"event\":\"group_unreadable\",\"group\":\"$aid\"" gms.log
same "$(actions "$still" rotate)" ""
measures "$(address gms http)" gms_groups 3 || die "the groups are miscounted"

# A second server, with no defaults of its own, does not stop the rotation.
start second gms gms serve --insecure --jwks jwks.json --listen 127.0.0.1:0 --sip 127.0.0.1:0
address second sip >/dev/null
eventually has_rotated $(($(actions "$GROUP" rotate | wc -l) + 3))
stop second gms

# Started again without them, a server rotates nothing. A damaged old key does not delay a removal.
kept=$(new_key gms group rekey "$still")
in_store gms "UPDATE {ring} SET value = substr(value, 1, 40) WHERE name = 'key/$old'"
rotations=$(actions "$GROUP" rotate | wc -l)
serve_gms 127.0.0.1:0
follow alice "$(address gms sip)" "$still"
eventually holds alice "$kept" active
as gms group remove "$still" "$(uri lost)" >/dev/null 2>warning || status=$?
same "${status-0}" 3
has "cannot be revoked. Run 'mcxsec key forget $old'" warning
has "record key/$old is damaged" warning
eventually holds alice "$kept" revoked
same "$(actions "$still" revoke)" "$kept"
same "$(actions "$GROUP" rotate | wc -l)" "$rotations"
stop alice gms

# A forgotten key is replaced at once.
as gms group policy "$still" --rotate 3600 >/dev/null
serve_gms 127.0.0.1:0
sleep 2
as gms key forget "$(field '.keys[-1].key_id' gms group show "$still")"
eventually logged gms "\"event\":\"rotated\",\"group\":\"$still\""

# A node whose clock is hours behind corrects the other's dates only once.
as gms group policy "$GROUP" --rotate 3600 >/dev/null
AT=$(date -u -d '-3 hours' +%FT%TZ) start slow gms gms serve --insecure --jwks jwks.json \
    --listen 127.0.0.1:0 --sip 127.0.0.1:0
eventually logged slow "\"event\":\"clocks_disagree\",\"group\":\"$GROUP\""
rotations=$(actions "$GROUP" rotate | wc -l)
sleep 3
same "$(actions "$GROUP" rotate | wc -l)" "$rotations"
stop slow gms
