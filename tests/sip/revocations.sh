#!/usr/bin/env bash
# A radio that held twenty keys is removed. Each revocation must reach each device of each member,
# whether that was online, away or unwilling, and the radio is then heard under none of the keys.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need xmllint
enrol gms alice alice-spare bob carol lost
tokens alice bob carol
cp alice.token alice-spare.token
make_group gms "$GROUP" alice bob carol lost >/dev/null
for _ in {2..20}; do as gms group rekey "$GROUP" >/dev/null 2>note; done
field '.keys[].key_id' gms group show "$GROUP" >old
as gms group messages "$GROUP" --all >everything
for name in alice alice-spare bob lost; do as "$name" key receive everything >/dev/null; done

# Two packets under each key, since the same one would be refused the second time as a replay.
sequence=0
while read -r key; do
    { rtp $((sequence + 1)); rtp $((sequence + 2)); } | as lost media protect --key "$key"
    sequence=$((sequence + 2))
done <old >packets
sed -n '1~2p' packets >before
sed -n '2~2p' packets >after
same "$(as alice media unprotect <before | wc -l)" 20

# is_deaf HOME: to the lost radio.
is_deaf() {
    as "$1" media unprotect <after >out 2>err || true
    same "$(grep -c '^!.*revoked' out)" 20
}

# Carol is played by the shell. offered STATUS: the revocations of her next NOTIFY go to "told".
offered() {
    notified "$1"
    field 'select(.status == "revoked").key_id' carol key receive messages >told
}

carol_subscribes() {
    dial "$gms"
    subscription "$(cat carol.token)" "$GROUP" >wanted
    ask 200 SUBSCRIBE multipart wanted "Event: xcap-diff"
}

serve_gms 127.0.0.1:0
gms=$(address gms sip)
for name in alice alice-spare bob; do follow "$name" "$gms"; done
carol_subscribes
notified 200
eventually behind gms "$GROUP" lost
eventually logged alice connected
eventually logged alice-spare connected
stop alice-spare bob

# Nobody asks for a revocation.
new=$(new_key gms group remove "$GROUP" "$(uri lost)")
notified 200
same "$(new_key carol key receive messages)" "$new"

# They come eight at a time, the newest first. A batch that is refused holds up no other.
offered 200
same "$(cat told)" "$(sed -n 13,20p old)"
offered 488
same "$(cat told)" "$(sed -n 5,12p old)"
offered 200
same "$(cat told)" "$(sed -n 1,4p old)"
eventually revoked alice old
is_deaf alice

# Carol has confirmed the new key, and is behind all the same.
eventually is "2 2 2 2 1 1 1 1 1 1 1 1 2 2 2 2 2 2 2 2 2" '[.keys[].confirmed] | join(" ")' \
    gms group show "$GROUP"
behind gms "$GROUP" bob carol || die "bob and carol are not shown to be behind"
has "member $(uri carol) of $KMS  confirmed $new  behind" <(as gms group show "$GROUP")

# A GMS that died still knows what each device lacks. It offers that, and the last eight again.
crash gms
serve_gms "$gms"
same "$(address gms sip)" "$gms"
carol_subscribes
offered 200
same "$(cat told)" "$(sed -n 13,20p old)"
offered 200
same "$(cat told)" "$(sed -n 5,12p old)"
eventually behind gms "$GROUP" bob
follow bob "$gms"
eventually confirmed gms "$GROUP"
revoked bob old || die "bob confirmed revocations that he does not hold"
is_deaf bob

# What one of alice's devices has confirmed does not count for the other.
follow alice-spare "$gms"
eventually revoked alice-spare old
is_deaf alice-spare
same "$(rtp 1 | as alice-spare media protect --group "$GROUP" | as bob media unprotect)" "$(rtp 1)"

# Devices that give no client ID cannot be told apart, so each is offered everything.
for _ in 1 2; do
    dial "$gms"
    info "$(cat carol.token)" | sed 's|<mcptt-client-id.*</mcptt-client-id>||' >info.xml
    multipart "$INFO" info.xml "$LISTS" list.xml >wanted
    ask 200 SUBSCRIBE multipart wanted "Event: xcap-diff"
    for _ in 1 2 3; do offered 200; done
    same "$(cat told)" "$(sed -n 1,4p old)"
done
stop alice alice-spare bob gms
