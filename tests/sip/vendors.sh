#!/usr/bin/env bash
# Other implementations' requests, with a token of ours put in, and our NOTIFY against 3GPP's schema.
# With --ours-only, it checks only what the NOTIFY holds, which needs no third party's file.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
mode=${1-}
[ "$mode" = --ours-only ] || need_vectors
need xmllint
samples=$MCXSEC_VECTORS/sip
enrol gms server alice
tokens alice
make_group gms "$GROUP" alice >/dev/null
as gms group rekey "$GROUP" --type both >/dev/null
as gms group regroup sip:incident@example.org "$GROUP" >/dev/null
serve_gms 127.0.0.1:0

dial "$(address gms sip)"
subscription "$(cat alice.token)" "$GROUP" >wanted
ask 200 SUBSCRIBE multipart wanted "Event: xcap-diff"
hear
xmllint --xpath '//*[local-name()="GKTPs"]' body >keys.xml
for element in GMK-GKTPs MKFC-GKTPs on-network-regrouped-GKTPs; do has "$element" keys.xml; done
stop gms
[ "$mode" != --ours-only ] || exit 0
xmllint --noout --nonet --schema "$samples/mcptt-gktp.xsd" keys.xml

serve_signalling server 127.0.0.1:0
dial "$(address server sip)"
for sample in publish-authorisation register-token third-party-register; do
    sed '1,/^\r$/d' "$samples/$sample.sip" | sed "s/ACCESS-TOKEN/$(cat alice.token)/" >theirs
    sed "/^\r$/q; s/^Content-Length:.*/Content-Length: $(wc -c <theirs)\r/" "$samples/$sample.sip" |
        cat - theirs >&3
    expect 200
done
same "$(jq -r 'select(.event == "authorised").user' server.log | uniq -c | xargs)" "2 $(uri alice)"
stop server
