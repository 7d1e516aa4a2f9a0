#!/usr/bin/env bash
# Health and the metric follow the earliest expiry on the path that clients need.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need openssl curl
as kms kms init --uri "$KMS" >/dev/null
certificate full IP:127.0.0.1
openssl x509 -in full.pem -out leaf.pem
new_certificate old-root

# expired NAME ISSUER: that authority's name and key, in a certificate that has run out.
expired() {
    openssl req -new -key "$1.key" -subj "/CN=$1" -addext basicConstraints=critical,CA:TRUE |
        openssl x509 -req -CA "$2.pem" -CAkey "$2.key" -days -1 -copy_extensions copy 2>/dev/null
}
expired middle ca >expired-middle.pem
expired ca old-root >cross.pem
new_certificate lower -CA middle.pem -CAkey middle.key
new_certificate deep -CA lower.pem -CAkey lower.key
new_certificate direct -CA ca.pem -CAkey ca.key

# gives STATUS ENDING KEY CERTIFICATE...: the health with that chain, and whose expiry the metric has.
gives() {
    local end
    end=$(date -d "$(openssl x509 -in "$2.pem" -noout -enddate | cut -d = -f 2)" +%s)
    cat "${@:4}" >chain.pem
    start kms kms kms serve --listen 127.0.0.1:0 --tls-cert chain.pem --tls-key "$3.key" "${roots[@]}"
    http "$1" "$(url kms http)/healthz" --insecure
    http 200 "$(url kms http)/metrics" --insecure
    same "$(awk '$1 ~ /^mcxsec_tls_certificate_expiry/ { print $2 }' body)" "$end"
    stop kms
}

roots=()
gives 503 expired-middle full leaf.pem expired-middle.pem
gives 200 middle full leaf.pem middle.pem cross.pem
gives 200 middle full leaf.pem expired-middle.pem middle.pem
gives 503 expired-middle deep deep.pem lower.pem expired-middle.pem ca.pem
roots=(--ca ca.pem)
gives 503 expired-middle deep deep.pem lower.pem expired-middle.pem
gives 200 direct direct direct.pem cross.pem
