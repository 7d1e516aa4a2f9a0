#!/usr/bin/env bash
# Access tokens that jose made, good and bad; and rolling the issuer's keys over.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

# invalid WORDS: $TOKEN must be refused as RFC 6750 says.
invalid() {
    post 401 /keyprov
    has 'Bearer realm="mcxsec", error="invalid_token"' headers
    has "$1" headers
    [ ! -s body ] || die "a 401 has a body"
}

with() {
    claims "$ALICE" ".iss = \"https://idp.example\" | .aud = \"kms\" | $1" | sign_token ec
}

encode() {
    jose b64 enc -I-
}

as kms kms init --uri "$KMS" >/dev/null
new_issuer ec ES256
new_issuer rsa RS256
new_issuer stranger ES256
new_issuer secret HS256
{ jwks_of ec rsa && cat secret.jwk; } | jq -s '{keys: (.[0].keys + [.[1]])}' >jwks
serve_kms --jwks jwks --issuer https://idp.example --audience kms
good=$(with .)
payload=$(cut -d. -f2 <<<"$good" | jose b64 dec -i-)

TOKEN=$good post 200 /keyprov
TOKEN=$(sign_token rsa <<<"$payload") post 200 /keyprov
TOKEN=$(sign_token ec '{}' <<<"$payload") post 200 /keyprov
ask_kms 200 "$API/init" -X POST -H "authorization: bearer  $good"
for filter in '.aud = ["other", "kms"]' '.scope |= split(" ")' '.scp = .scope | del(.scope)' \
    '.scope = "3gpp:mcptt:key_management_server"' '.exp -= 598.5' '.nbf = .exp - 570'; do
    TOKEN=$(with "$filter") post 200 /keyprov
done

ask_kms 401 "$API/init" -X POST
same "$(grep -i '^WWW-Authenticate' headers)" $'WWW-Authenticate: Bearer realm="mcxsec"\r'
ask_kms 401 "$API/init?access_token=$good" -X POST -u alice:password
ask_kms 401 "$API/keyprov" -X POST -H "X-3GPP-Asserted-Identity: $ALICE"
TOKEN="$good $good" post 400 /init
has 'error="invalid_request"' headers
TOKEN=$good post 400 /init -H "Authorization: Bearer other"

# The key decides the algorithm.
IFS=. read -r header body signature <<<"$good"
for name in none NONE; do
    TOKEN=$(printf '{"alg":"%s"}' $name | encode).$body. invalid "only RS256 and ES256"
done
TOKEN=$(sign_token secret <<<"$payload") invalid "only RS256 and ES256"
jose jwk pub -i rsa.jwk | encode | jq -R '{kty: "oct", alg: "HS256", k: .}' >confused.jwk
TOKEN=$(sign_token confused '{"kid":"rsa"}' <<<"$payload") invalid "only RS256 and ES256"
TOKEN=$(sign_token ec '{"kid":"rsa"}' <<<"$payload") invalid "does not verify"
TOKEN=$(sign_token stranger '{"kid":"ec"}' <<<"$payload") invalid "does not verify"
TOKEN=$(sign_token stranger "{\"jwk\":$(jose jwk pub -i stranger.jwk)}" <<<"$payload") invalid "not signed by"
TOKEN=$(sign_token ec '{"crit":["b"],"b":1}' <<<"$payload") invalid critical
TOKEN=$header.$(encode <<<"${payload/alice/bob}").$signature invalid "does not verify"
TOKEN=$header.$body.$(head -c 64 /dev/zero | encode) invalid "does not verify"
TOKEN=$(as kms kms token "$ALICE" --issuer https://idp.example --audience kms) invalid "not signed by"
for TOKEN in "$header.$body" "$good.$signature" .. x "$header.$body.$signature="; do
    invalid "not a signed JWT"
done

# No claim fails open, and none is matched by its start.
for filter in 'del(.exp)' '.exp |= tostring' '.exp = null' '.exp = -1' '.exp = 1e300' '.exp *= 1000'; do
    TOKEN=$(with "$filter") invalid "no exp claim"
done
TOKEN=$(with '.exp -= 600') invalid "expired at $AT"
TOKEN=$(with '.nbf = .exp - 569') invalid "not valid before"
TOKEN=$(with '.nbf = "0"') invalid nbf
for filter in 'del(.iss)' '.iss += ".evil"' '.iss = "https://idp"' '.iss = [.iss]'; do
    TOKEN=$(with "$filter") invalid issuer
done
for filter in 'del(.aud)' '.aud = "kms2"' '.aud = []' '.aud = "kms other"'; do
    TOKEN=$(with "$filter") invalid audience
done
TOKEN=$(with '.sub = .mcptt_id | del(.mcptt_id)') invalid "no mcptt_id"
TOKEN=$(with '.mcptt_id = [.mcptt_id]') invalid "no mcptt_id"
TOKEN=$(with '.mcptt_id += "\r\nX: \"y\""') invalid mcptt_id
TOKEN=$(with '.mcptt_id += "\u0000x"') invalid "not a JSON object"
TOKEN=$(sign_token ec <<<"${payload%\}},\"mcptt_id\":\"$BOB\"}") invalid "distinct members"
for filter in 'del(.scope)' '.scope += "s"' ".scope = \"x$SCOPE\"" '.scope = "3gpp:mc:ptt_service"' \
    '.scope |= sub("ptt"; "video")' '.scope = "mcxsec:admin"'; do
    TOKEN=$(with "$filter") post 403 /keyprov
    has "error=\"insufficient_scope\", error_description=\"the token lacks the scope $SCOPE" headers
done

# Each identity comes only under its own service's scope.
TOKEN=$(with ".mcvideo_id = \"$BOB\"") post 403 "/keyprov/$BOB"
TOKEN=$(with ".mcvideo_id = \"$BOB\" | .scope += \" ${SCOPE/ptt/video}\"") post 200 "/keyprov/$BOB"

# A file is followed at once. One that is broken leaves the last keys in force.
jwks_of stranger >next && mv next jwks
TOKEN=$good invalid "not signed by"
TOKEN=$(sign_token stranger <<<"$payload")
post 200 /keyprov
echo '{"keys": [' >jwks
post 200 /keyprov
has jwks_not_loaded kms.log
echo '{"keys": []}' >jwks
invalid "not signed by"
stop kms
lacks "$signature" kms.log

# A URL is fetched when a token names a new key, but not for every such token.
stand_in idp
idp_url=$URL
jwks_of ec >idp/jwks
serve_kms --jwks "$idp_url/jwks" --ca tls.pem
TOKEN=$good post 200 /keyprov
jwks_of ec rsa >idp/jwks
TOKEN=$(sign_token rsa <<<"$payload")
post 200 /keyprov --retry 20
TOKEN=$(sign_token stranger <<<"$payload")
began=$SECONDS
fetch -X POST -H "Authorization: Bearer $TOKEN" "$URL$API/init?[1-40]"
[ "$(grep -c asked idp.log)" -le $((4 + (SECONDS - began) / 5)) ] || die "strangers drive the fetching"
stop kms

# A withdrawn key goes at the next refresh, and an outage changes nothing.
serve_kms --jwks "$idp_url/jwks" --ca tls.pem --jwks-refresh 1
jwks_of rsa >idp/next && mv idp/next idp/jwks
eventually answers 401 "$URL$API/init" -X POST -H "Authorization: Bearer $good"
starts=(kms kms serve --listen 127.0.0.1:0 "${KMS_TLS[@]}")
fails 1 "does not verify" "${starts[@]}" --jwks "$idp_url/jwks"
fails 2 "clear HTTP" "${starts[@]}" --jwks "${idp_url/https/http}/jwks"
stop idp
eventually grep -q jwks_not_loaded kms.log
TOKEN=$(sign_token rsa <<<"$payload") post 200 /keyprov
stop kms

fails 1 "no key for ES256" "${starts[@]}" --jwks secret.jwk
jq '.use = "enc" | del(.key_ops)' ec.jwk >encrypting
fails 1 "no key for ES256" "${starts[@]}" --jwks encrypting
echo '{"jwks_uri": "x"}' >metadata
fails 1 "jwks_uri" "${starts[@]}" --jwks metadata

# The lab's tokens, as jose reads them. An administrator's and a user's share no scope.
as kms kms jwks >lab
same "$(jq '.keys[0] | has("d")' lab)" false
scopes() {
    as kms kms token "$@" | tr -d '\n' | jose jws ver -i- -k lab -O- | jq -r .scope
}
same "$(scopes "$ALICE" | tr ' ' '\n' | grep -c '^3gpp:mc:')" 12
scopes "$ALICE" >out
lacks admin out
same "$(scopes operator --admin)" mcxsec:admin
serve_kms
TOKEN=$(as kms kms token "$ALICE") post 200 /keyprov
TOKEN=$(as kms kms token "$ALICE" --admin) invalid "no mcptt_id"
TOKEN=$(AT=2027-01-15T07:59:00Z as kms kms token "$ALICE" --lifetime 60) invalid expired
stop kms
