# TLS certificates. Each is NAME.pem, with its private key in NAME.key.

# new_certificate NAME OPENSSL-OPTION...
new_certificate() {
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj "/CN=$1" \
        -keyout "$1.key" -out "$1.pem" "${@:2}" 2>/dev/null
}

# self_signed NAME SAN
self_signed() {
    new_certificate "$1" -addext "subjectAltName=$2"
}

# certificate NAME SAN: signed by an intermediate under ca.pem.
certificate() {
    if [ ! -e ca.pem ]; then
        new_certificate ca
        new_certificate middle -CA ca.pem -CAkey ca.key
    fi
    new_certificate "$1" -CA middle.pem -CAkey middle.key -addext "subjectAltName=$2" \
        -addext basicConstraints=CA:FALSE
    cat middle.pem >>"$1.pem"
}
