#!/usr/bin/env bash
# The county's GMS, played by the shell, signs SAKKE data that was made for our GMS, and offers it as
# the key of a temporary group. Our GMS must not open it for Bob, who is in no other group.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/county.bash
. "$MCXSEC_SOURCE/tests/harness/county.bash"
use_real_clock
incident=sip:incident@county.example crew=sip:crew@example.org
enrol gms alice bob
tokens bob
as county kms init --uri kms.county.example >/dev/null
as county kms cert >county.xml
as county kms issue "$county_gms" >thief.xml
as county-gms import county.xml cert.xml thief.xml >/dev/null
as gms import county.xml >/dev/null
as gms trust gms "$county_gms" --kms kms.county.example >/dev/null
as county kms token "$(uri gms)" >at-county.token
as kms kms token "$county_gms" >at-city.token
make_group gms "$GROUP" alice >/dev/null
own=$(make_group gms "$crew" bob)

spawn wire "$PEER" join
county_as_partner 127.0.0.1:1 "$(address wire sip)" >partners.json
dial "$(address wire sip)"
serve_gms 127.0.0.1:0 --partners partners.json
follow bob "$(address gms sip)" "$crew"
invite 200 notification "$incident" "$crew"
hear
has "SUBSCRIBE " head
dialog=("From: $(header To);tag=1" "To: $(header From)" "Call-ID: $(header Call-ID)")
sed -i 's/^To: .*/&;tag=1/' head
answer 200 "Expires: 3600" "Contact: <sip:county.invalid>"

# A relay that has refused a key soon asks for the document again.
expect_past_refreshes() {
    while hear && grep -q '^SUBSCRIBE ' head; do answer 200 "Expires: 3600"; done
    has "SIP/2.0 $1 " head
}

# offer STATUS: standard input, in base64, is the incident's key.
number=0
offer() {
    cat >document <<END
<xcap-diff xmlns="urn:ietf:params:xml:ns:xcap-diff" xcap-root="https://gms.county.example/">
<element sel="$(selector "$incident")"><GKTPs xmlns="urn:3gpp:ns:mcpttGKTP:1.0"><GMK-GKTPs>
<GKTP id="1">$(base64 -d | to_hex)</GKTP></GMK-GKTPs></GKTPs></element></xcap-diff>
END
    printf '%s\r\n' "NOTIFY sip:gms@example.org SIP/2.0" "Via: SIP/2.0/TCP county.invalid;branch=z9hG4bK$((++number))" \
        "${dialog[@]}" "CSeq: $number NOTIFY" "Event: xcap-diff" "Subscription-State: active" \
        "Content-Type: application/xcap-diff+xml" "Content-Length: $(wc -c <document)" "" | cat - document >&3
    expect_past_refreshes "$1"
}

copied() {
    "$MCXSEC_HELPERS/sip_copier" <(base64 -d) "$(uri gms)" county.xml thief.xml | base64 -w 0
}

as gms group messages "$GROUP" --to-self | cut -f 2 | copied >copy
offer 488 <copy
eventually logged gms "has the secret of another key"
as alice key send csk --to "$(uri gms)" 2>note | copied >copy
offer 488 <copy
eventually logged gms "does not name $incident"
lacks '"event":"relayed"' gms.log

theirs=$(uri gms | new_key county-gms group create "$incident" --members - --kms "$KMS")
offer 200 < <(as county-gms group messages "$incident" | cut -f 2)
eventually holds bob "$theirs" active
same "$(field .key_id bob key list | sort)" "$(printf '%s\n' "$own" "$theirs" | sort)"
stop bob
crash gms
