#!/usr/bin/env bash
# Scheduled rotation: a group's own setting, the server's default, and the lead that members get.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
enrol gms alice
tokens alice
other=sip:other@example.org
make_group gms "$GROUP" alice >/dev/null
make_group gms "$other" alice >/dev/null
as gms group policy "$other" --rotate 0 >/dev/null

# newest GROUP FIELD, and keys GROUP
newest() {
    field ".keys[-1].$2" gms group show "$1"
}

keys() {
    field '.keys | length' gms group show "$1"
}

# sends_with_newest GROUP: it is asked anew, as a rotation may be under way when the policy ends them.
sequence=0
sends_with_newest() {
    ((++sequence))
    [[ $(rtp "$sequence" | as alice media protect --group "$1") == *"$(newest "$1" key_id)"* ]]
}

serve_gms 127.0.0.1:0
start alice alice agent --insecure --token-file alice.token --gms "$(address gms sip)" \
    --group "$GROUP" --group "$other" --listen 127.0.0.1:0
eventually measures "$(address alice http)" 'agent_connected{to="gms"}' 1
as gms group policy "$GROUP" --rotate 1 >/dev/null
eventually logged gms rotated 2
as gms group policy "$GROUP" --rotate 0 >/dev/null
eventually sends_with_newest "$GROUP"
stop gms
last=$(newest "$GROUP" key_id)
eventually measures "$(address alice http)" 'agent_connected{to="gms"}' 0
stop alice

# On a clock that stands still, a key that is due is made once, a minute before it is used.
third=sip:third@example.org
make_group gms "$third" alice >/dev/null
later=$(($(date +%s) + 1000))
serve_gms 127.0.0.1:0 --rotate 1000 --at "$(moment "$later")"
eventually is 2 '.keys | length' gms group show "$third"
stop gms
same "$(newest "$third" activates)" "$(moment $((later + 60)))"
same "$(keys "$third") $(keys "$other") $(newest "$GROUP" key_id)" "2 1 $last"

# A key that was made while the clock was a day ahead holds up neither rotation nor the members.
fourth=sip:fourth@example.org
make_group gms "$fourth" alice >/dev/null
misdated=$(new_key gms group rekey "$fourth" --at "$(moment $(($(date +%s) + 86400)))")
serve_gms 127.0.0.1:0
follow alice "$(address gms sip)" "$fourth"
as gms group policy "$fourth" --rotate 1 >/dev/null
eventually logged gms "\"rotated\",\"group\":\"$fourth\"" 2
as gms group policy "$fourth" --rotate 0 >/dev/null
[ "$(newest "$fourth" key_id)" != "$misdated" ] || die "the misdated key still counts as the newest"
eventually sends_with_newest "$fourth"
stop alice gms
