# Access tokens: from the KMS of the home "kms", and from an identity provider made of jose.
export SCOPE=3gpp:mc:ptt_key_management_service

# tokens NAME...: NAME.token for each, and the keys that check them.
tokens() {
    local name
    for name; do as kms kms token "$(uri "$name")" >"$name.token"; done
    as kms kms jwks >jwks.json
}

# new_issuer NAME ALGORITHM: makes NAME.jwk, whose ID is NAME.
new_issuer() {
    jose jwk gen -i "{\"alg\":\"$2\",\"kid\":\"$1\"}" -o "$1.jwk"
}

# jwks_of NAME...: prints the JWKS.
jwks_of() {
    local name
    for name; do jose jwk pub -i "$name.jwk"; done | jq -s '{keys: .}'
}

# claims URI [JQ-FILTER]
claims() {
    jq -nc --arg uri "$1" --argjson now "$(unix_time)" \
        "{mcptt_id: \$uri, client_id: \"test\", scope: \"openid $SCOPE\", exp: (\$now + 600)} | ${2:-.}"
}

# sign_token NAME [HEADER]: signs the claims on standard input.
sign_token() {
    jose jws sig -I- -k "$1.jwk" -s "{\"protected\":${2:-{\"kid\":\"$1\"\}}}" -c
}
