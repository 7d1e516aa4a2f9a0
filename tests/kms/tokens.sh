#!/usr/bin/env bash
# Access tokens that jose made, good and bad; and rolling the issuer's keys over.
# shellcheck source=tests/kms/servers.bash
. "$(dirname "$0")/servers.bash"

# invalid WORDS: $TOKEN must be refused as RFC 6750 says.
invalid() {
    post 401 /keyprov
    has 'Bearer realm="mcxsec", error="invalid_token"' headers
    has "$1" headers
    [ ! -s body ] || die "a 401 has a body"
}

with() {
    claims "$ALICE" ".iss = \"https://idp.example\" | .aud = \"kms\" | $1" | sign ec
}

encode() {
    jose b64 enc -I-
}

as kms kms init --uri "$KMS" >/dev/null
issuer ec ES256
issuer rsa RS256
issuer stranger ES256
issuer secret HS256
{ publish ec rsa && cat secret.jwk; } | jq -s '{keys: (.[0].keys + [.[1]])}' >jwks
serve --jwks jwks --issuer https://idp.example --audience kms
good=$(with .)
payload=$(cut -d. -f2 <<<"$good" | jose b64 dec -i-)

TOKEN=$good post 200 /keyprov
TOKEN=$(sign rsa <<<"$payload") post 200 /keyprov
TOKEN=$(sign ec '{}' <<<"$payload") post 200 /keyprov
ask 200 "$API/init" -X POST -H "authorization: bearer  $good"
for filter in '.aud = ["other", "kms"]' '.scope |= split(" ")' '.scp = .scope | del(.scope)' \
    '.scope = "3gpp:mcptt:key_management_server"' '.exp -= 598.5' '.nbf = .exp - 570'; do
    TOKEN=$(with "$filter") post 200 /keyprov
done

ask 401 "$API/init" -X POST
same "$(grep -i '^WWW-Authenticate' headers)" $'WWW-Authenticate: Bearer realm="mcxsec"\r'
ask 401 "$API/init?access_token=$good" -X POST -u alice:password
ask 401 "$API/keyprov" -X POST -H "X-3GPP-Asserted-Identity: $ALICE"
TOKEN="$good $good" post 400 /init
has 'error="invalid_request"' headers
TOKEN=$good post 400 /init -H "Authorization: Bearer other"

# The key decides the algorithm.
IFS=. read -r header body signature <<<"$good"
for name in none NONE; do
    TOKEN=$(printf '{"alg":"%s"}' $name | encode).$body. invalid "only RS256 and ES256"
done
TOKEN=$(sign secret <<<"$payload") invalid "only RS256 and ES256"
jose jwk pub -i rsa.jwk | encode | jq -R '{kty: "oct", alg: "HS256", k: .}' >confused.jwk
TOKEN=$(sign confused '{"kid":"rsa"}' <<<"$payload") invalid "only RS256 and ES256"
TOKEN=$(sign ec '{"kid":"rsa"}' <<<"$payload") invalid "does not verify"
TOKEN=$(sign stranger '{"kid":"ec"}' <<<"$payload") invalid "does not verify"
TOKEN=$(sign stranger "{\"jwk\":$(jose jwk pub -i stranger.jwk)}" <<<"$payload") invalid "not signed by"
TOKEN=$(sign ec '{"crit":["b"],"b":1}' <<<"$payload") invalid critical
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
TOKEN=$(sign ec <<<"${payload%\}},\"mcptt_id\":\"$BOB\"}") invalid "distinct members"
for filter in 'del(.scope)' '.scope += "s"' ".scope = \"x$SCOPE\"" '.scope = "3gpp:mc:ptt_service"' \
    '.scope |= sub("ptt"; "video")' '.scope = "mcxsec:admin"'; do
    TOKEN=$(with "$filter") post 403 /keyprov
    has "error=\"insufficient_scope\", error_description=\"the token lacks the scope $SCOPE" headers
done

# Each identity comes only under its own service's scope.
TOKEN=$(with ".mcvideo_id = \"$BOB\"") post 403 "/keyprov/$BOB"
TOKEN=$(with ".mcvideo_id = \"$BOB\" | .scope += \" ${SCOPE/ptt/video}\"") post 200 "/keyprov/$BOB"

# A file is followed at once. One that is broken leaves the last keys in force.
publish stranger >next && mv next jwks
TOKEN=$good invalid "not signed by"
TOKEN=$(sign stranger <<<"$payload")
post 200 /keyprov
echo '{"keys": [' >jwks
post 200 /keyprov
has jwks_not_loaded server.log
echo '{"keys": []}' >jwks
invalid "not signed by"
stop
lacks "$signature" server.log

# A URL is fetched when a token names a new key, but not for every such token.
stand_in idp
idp_url=$URL idp_pid=$PID
publish ec >idp/jwks
serve --jwks "$idp_url/jwks" --ca tls.pem
TOKEN=$good post 200 /keyprov
publish ec rsa >idp/jwks
TOKEN=$(sign rsa <<<"$payload")
post 200 /keyprov --retry 20
TOKEN=$(sign stranger <<<"$payload")
began=$SECONDS
curl -s --cacert tls.pem -X POST -H "Authorization: Bearer $TOKEN" "$URL$API/init?[1-40]"
[ "$(grep -c asked idp.log)" -le $((4 + (SECONDS - began) / 5)) ] || die "strangers drive the fetching"
stop

# A withdrawn key goes at the next refresh, and an outage changes nothing.
status_is() {
    [ "$(curl -s --cacert tls.pem -o body -w '%{http_code}' -X POST \
        -H "Authorization: Bearer $good" "$URL$API/init")" = "$1" ]
}
serve --jwks "$idp_url/jwks" --ca tls.pem --jwks-refresh 1
publish rsa >idp/next && mv idp/next idp/jwks
eventually status_is 401
starts=(kms kms serve --listen 127.0.0.1:0 "${TLS[@]}")
fails 1 "does not verify" "${starts[@]}" --jwks "$idp_url/jwks"
fails 2 "clear HTTP" "${starts[@]}" --jwks "${idp_url/https/http}/jwks"
PID=$idp_pid stop
eventually grep -q jwks_not_loaded server.log
TOKEN=$(sign rsa <<<"$payload") post 200 /keyprov
stop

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
serve
TOKEN=$(as kms kms token "$ALICE") post 200 /keyprov
TOKEN=$(as kms kms token "$ALICE" --admin) invalid "no mcptt_id"
TOKEN=$(AT=2027-01-15T07:59:00Z as kms kms token "$ALICE" --lifetime 60) invalid expired
stop
