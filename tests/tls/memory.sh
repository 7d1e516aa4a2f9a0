#!/usr/bin/env bash
# Connections that complete their handshakes, across changes of certificate, leave nothing behind.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need openssl curl
# AddressSanitizer would hold freed memory back, which looks like growth.
export ASAN_OPTIONS=${ASAN_OPTIONS-}:quarantine_size_mb=1:thread_local_quarantine_size_kb=64
enrol gms
tokens alice
self_signed tls IP:127.0.0.1
export CA=tls.pem
start gms gms gms serve --sip 127.0.0.1:0 --listen 127.0.0.1:0 --jwks jwks.json "${KMS_TLS[@]}"
http=$(address gms http) sip=$(address gms sip)

# visits COUNT: to each port. Prints the server's resident memory afterwards.
visits() {
    "$MCXSEC_HELPERS/tls_visitor" tls.pem "$sip" "$1" || die "a handshake with the SIP port failed"
    for _ in 1 2 3 4 5; do
        kill -HUP "${pids[gms]}"
        "$MCXSEC_HELPERS/tls_visitor" tls.pem "$http" $(($1 / 15)) || die "a handshake with HTTPS failed"
    done
    metric "https://$http" process_resident_memory_bytes
}

before=$(visits 60)
after=$(visits 300)
echo "resident octets before and after 300 connections to SIP and 100 to HTTPS: $before, $after"
# A connection that is never freed holds about 40 kB.
[ $((after - before)) -lt $((3 << 19)) ] || die "memory grows"
stop gms
