#!/usr/bin/env bash
# Scheduled rotation: a group's own setting, the server's default, and the lead that members get.
# shellcheck source=tests/sip/network.bash
. "$(dirname "$0")/network.bash"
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

serve_gms 127.0.0.1:0
start alice alice agent --insecure --token-file alice.token --gms "$(address gms sip)" \
    --group "$GROUP" --group "$other" --listen 127.0.0.1:0
eventually measures "$(address alice http)" 'agent_connected{to="gms"}' 1
as gms group policy "$GROUP" --rotate 1 >/dev/null
eventually logged gms rotated 2
as gms group policy "$GROUP" --rotate 0 >/dev/null
last=$(newest "$GROUP" key_id)
eventually holds alice "$last" active
has "$last" <(rtp 1 | as alice media protect --group "$GROUP")
stop gms
eventually measures "$(address alice http)" 'agent_connected{to="gms"}' 0
stop alice

# On a clock that stands still, a key that is due is made once, a minute before it is used.
third=sip:third@example.org
make_group gms "$third" alice >/dev/null
later=$(($(date +%s) + 1000))
serve_gms 127.0.0.1:0 --rotate 1000 --at "$(date -u -d "@$later" +%FT%TZ)"
eventually is 2 '.keys | length' gms group show "$third"
stop gms
same "$(newest "$third" activates)" "$(date -u -d "@$((later + 60))" +%FT%TZ)"
same "$(keys "$third") $(keys "$other") $(newest "$GROUP" key_id)" "2 1 $last"
