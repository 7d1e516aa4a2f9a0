#!/usr/bin/env bash
# A removal cuts both ways where messages are carried as files, also with wrong clocks.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

enrol gms alice bob carol lost
for name in alice bob carol lost; do uri $name; done >members
as gms group create "$GROUP" --members members >/dev/null 2>&1
for _ in $(seq 19); do as gms group rekey "$GROUP" >/dev/null 2>&1; done
as gms group messages "$GROUP" --all >messages
for name in alice bob carol lost; do as $name key receive messages >/dev/null; done
field .key_id lost key list >held
same "$(wc -l <held)" 20

# Bob's file is late, and he is heard meanwhile.
AT=2027-01-15T09:00:00Z
new=$(field .key_id gms group remove "$GROUP" "$(uri lost)")
same "$(field '[.keys[].overlap_ends | values] | "\(length) \(unique[])"' gms group show "$GROUP")" \
    "20 2027-01-15T09:00:30Z"
as gms group messages "$GROUP" --all >during
lacks "$(uri lost)" during
as alice key receive during >/dev/null
AT=2027-01-15T09:00:29Z
same "$(rtp 1 | as bob media protect --group "$GROUP" | as alice media unprotect)" "$(rtp 1)"

# After the overlap the old keys have ended for Alice, who gets no further file, and for Bob.
AT=2027-01-15T09:00:30Z
as gms group messages "$GROUP" --all >after
as bob key receive after >/dev/null
while read -r key; do rtp 1 7 | as lost media protect --key "$key"; done <held >stolen
for name in alice bob; do
    fails 1 "is revoked" $name media unprotect <stolen
    same "$(grep -c '^!.*revoked' out)" 20
done

# Carol's clock is a year slow.
slow=2026-01-15T09:00:00Z
AT=$slow as carol key receive after >/dev/null
rtp 1 3 | AT=$slow as carol media protect --group "$GROUP" >srtp
has "$new" srtp
same "$(as bob media unprotect <srtp)" "$(rtp 1 3)"
fails 1 "no key is held" lost media unprotect <srtp

# Protecting data counts as a use of the key too, so a clock that is set back does not undo it.
next=$(field .key_id gms group rekey "$GROUP" --activate 2027-01-15T10:00:00Z)
as gms group messages "$GROUP" | as alice key receive - >/dev/null
same "$(echo text | field .key_id alice data protect --group "$GROUP" -)" "$new"
echo text | AT=2027-01-15T10:00:00Z as alice data protect --group "$GROUP" - >/dev/null
same "$(echo text | field .key_id alice data protect --group "$GROUP" -)" "$next"

# Rotation revokes only under --retain.
AT=2027-01-15T11:00:00Z
live() {
    as gms group messages "$GROUP" --all --member "$(uri bob)" |
        field 'select(.status == "active").key_id' bob key receive - | xargs
}
same "$(live)" "$new $next"
same "$(field '[.overlap, .retain] | tojson' gms group policy "$GROUP" --overlap 0 --retain 3601)" "[0,3601]"
same "$(live)" "$new $next"
same "$(AT=2027-01-15T11:00:01Z live)" "$next"
fails 2 "--overlap" gms group policy "$GROUP" --overlap 86401
fails 2 "--retain" gms group policy "$GROUP" --retain soon

# --no-rekey revokes nothing, and an overlap of 0 revokes at once.
AT=2027-01-15T12:00:00Z
as gms group remove "$GROUP" "$(uri carol)" --no-rekey >/dev/null 2>note
has "cut off only by: mcxsec group rekey $GROUP" note
same "$(live)" "$next"
last=$(field .key_id gms group remove "$GROUP" "$(uri alice)")
same "$(live)" "$last"
last=$(field .key_id gms group rekey "$GROUP" --cut-off)
same "$(live)" "$last"

# A clock that was ahead once has made --retain revoke the key in use, so the GMS makes another.
as gms group rekey "$GROUP" --activate 2027-01-20 >/dev/null 2>&1
AT=2027-01-21T00:00:00Z as gms group messages "$GROUP" >/dev/null
rescue=$(live)
[[ -n $rescue && $rescue != "$last" ]] || die "the group has no key to send under"
has "$rescue" <(rtp 9 | as bob media protect --group "$GROUP")

# So it does for the MKFC alone.
both=sip:both@example.org
uri bob | as gms group create $both --members - --type both >/dev/null 2>&1
as gms group policy $both --retain 60 >/dev/null
as gms group rekey $both --type mkfc --activate 2027-01-20 >/dev/null 2>&1
AT=2027-01-21T00:00:00Z as gms group messages $both >/dev/null
as gms group messages $both --all | as bob key receive - >/dev/null
same "$(rtcp 1 | as gms media protect --rtcp --group $both --type mkfc | as bob media unprotect --rtcp)" "$(rtcp 1)"

# So it does if that clock has made it withhold the key in use from a newcomer.
joined=sip:joined@example.org
uri bob | as gms group create $joined --members - >/dev/null 2>&1
as gms group rekey $joined --activate 2027-01-20 >/dev/null 2>&1
AT=2027-01-21T00:00:00Z as gms group add $joined "$(uri alice)" >/dev/null 2>&1
as gms group messages $joined --all >messages 2>note
has "Every member needs the new key" note
for name in alice bob; do as $name key receive messages >/dev/null; done
same "$(rtp 1 20 | as alice media protect --group $joined | as bob media unprotect)" "$(rtp 1 20)"
same "$(rtp 1 21 | as bob media protect --group $joined | as alice media unprotect)" "$(rtp 1 21)"

# The scheduled key still takes over, and is then the one that a newcomer is sent.
AT=2027-01-20T00:00:00Z
as gms group add $joined "$(uri carol)" >/dev/null 2>&1
as gms group messages $joined | as carol key receive - >/dev/null
same "$(rtp 1 22 | as bob media protect --group $joined | as carol media unprotect)" "$(rtp 1 22)"
