#!/usr/bin/env bash
# Running the KMS: its configuration, log, metrics, limits and signals.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

# connect: opens a connection that says nothing, as descriptor $socket.
connect() {
    exec {socket}<>"/dev/tcp/127.0.0.1/${URL##*:}"
}

# is_closed DESCRIPTOR: waits for the other side to close it.
is_closed() {
    local status=0
    timeout 60 cat <&"$1" >rest 2>/dev/null || status=$?
    [ "$status" != 124 ]
}

as kms kms init --uri "$KMS" >/dev/null
TOKEN=$(as kms kms token "$ALICE")
starts=(kms kms serve --listen 127.0.0.1:0)
use_kms_tls
self_signed other IP:127.0.0.1
fails 2 "or --insecure" "${starts[@]}"
fails 2 "go together" "${starts[@]}" --tls-cert tls.pem
fails 1 "is not the key of" "${starts[@]}" --tls-cert tls.pem --tls-key other.key
fails 1 "no certificate in PEM" "${starts[@]}" --tls-cert tls.key --tls-key tls.key
fails 3 "cannot write the log" "${starts[@]}" --insecure --log missing/log
for address in 8443 :8443 127.0.0.1: 127.0.0.1:65536 ::1:80; do
    fails 2 "is not HOST:PORT" kms kms serve --insecure --listen $address
done
fails 1 "no KMS" empty kms serve --insecure --listen 127.0.0.1:0

# Paths are relative to the file. A section beats the top, and the command line beats both.
mkdir etc
find_database kms
sed 's/$/\r/' <<END | iconv -t UTF-16 >etc/mcxsec.conf
# for all servers
tls-cert = ../tls.pem
TLS_KEY = "../tls.key"   # a comment
max-body = 10
insecure = no

[kms]
home = ../kms
${DATABASE:+database = $DATABASE}
log = audit.log
listen = no.such.address
max-body = 1000
threads = 2

[enroll]
ca = ../tls.pem
END
spawn_kms "$MCXSEC" --config etc/mcxsec.conf --at "$AT" kms serve --listen 127.0.0.1:0
as alice --config etc/mcxsec.conf enroll "$URL" --token-file <(echo "$TOKEN") >/dev/null
fails 3 "already in use" kms kms serve --insecure --listen "${URL#https://}"
bad_config() {
    printf '\n%b\n' "$1" >bad.conf
    fails 2 "bad.conf, line $2" kms kms cert --config bad.conf
}
bad_config "frob = 1" '2: there is no option "frob"'
bad_config "[enroll]\nlisten = x" '3: there is no option "listen"'
bad_config "[frob]" "2: [frob] names no command"
bad_config "insecure = perhaps" "2: insecure is yes or no"
bad_config "jwks =" "2: jwks needs its"

printf '%1000s' "" >large
post 200 /keyprov --data-binary @large
cp body keys.xml
echo >>large
post 413 /keyprov --data-binary @large
post 413 /keyprov --data-binary @large -H "Transfer-Encoding: chunked"
post 413 /keyprov -H "Content-Length: 99999999999" # and no waiting for it
post 414 "/keyprov/$(printf '%05000d' 0)"
post 403 "/keyprov/%0A%7B%22event%22%3A%22issued%22%1B"
TOKEN=x post 401 /keyprov
if fetch --tls-max 1.1 --ciphers DEFAULT@SECLEVEL=0 "$URL/healthz"; then
    die "TLS 1.1 is accepted"
fi

ask_kms 200 /healthz
ask_kms 200 /metrics
grep -vE '^(# (HELP|TYPE) [a-z_]+ .+|[a-z_]+(\{[a-z]+="[^"]+"\})? [0-9.]+)$' body >odd || true
same "$(cat odd)" ""
same "$(metric "$URL" 'kms_key_sets_issued_total{protection="clear"}')" 3
for expected in token:1 identity:1 request:4 fault:0; do
    same "$(metric "$URL" "kms_refusals_total{cause=\"${expected%:*}\"}")" "${expected#*:}"
done
same "$(jq -r 'select(.event == "issued") | "\(.user) \(.peer) \(.period)"' etc/audit.log | sort -u)" \
    "$ALICE 127.0.0.1 1546"$'\n'"$ALICE 127.0.0.1 1547"
same "$(jq -r 'select(.event == "refused").status' etc/audit.log | xargs)" "413 413 413 414 403 401"
same "$(stat -c %a etc/audit.log)" 600
TOKEN=$(printf 'a.b.%016381d' 0) post 401 /keyprov
has "at most 16384 octets" headers
http 431 "$URL/healthz" -H "X: $(printf '%032768d' 0)"
for secret in "${TOKEN##*.}" "$(xml_value UserDecryptKey keys.xml)" "$(xml_value UserSigningKeySSK keys.xml)"; do
    lacks "${secret:4:16}" etc/audit.log
done

# The log is rotated with SIGHUP; and many clients at once each get their keys, and their line.
# The new file exists a moment before it is used, so only a line in it shows that the change is made.
logs_anew() {
    TOKEN=x post 401 /keyprov
    [ -s etc/audit.log ]
}
mv etc/audit.log etc/audit.log.1
kill -HUP "${pids[kms]}"
eventually test -e etc/audit.log
eventually logs_anew
ask_kms 200 /healthz
mkdir many
fetch -Z --parallel-max 8 -X POST -H "Authorization: Bearer $TOKEN" \
    "$URL$API/keyprov?[1-200]" -o 'many/#1' 2>/dev/null
same "$(cat many/* | grep UserPubTokenPVT | sort -u | wc -l)" 200
same "$(jq -r .event etc/audit.log | uniq -c | xargs)" "1 refused 200 issued"
as alice import many/1 many/200 >/dev/null
stop kms
has '"event":"stopping"' etc/audit.log

# No key set leaves without its audit line.
serve_kms --log /dev/full
post 503 /keyprov
lacks KmsKeySet body
stop kms

# Silent clients hold up nobody, even with one thread and when they fill every place.
serve_kms --threads 1 --max-connections 20 --idle-timeout 600
connect
oldest=$socket
for _ in {1..60}; do
    connect
    printf '\x16\x03\x01' >&"$socket"
done
post 200 /keyprov --max-time 30
is_closed "$oldest"

# Nor does the server spin while their handshakes hang.
is_asleep() {
    [ "$(cat "/proc/${pids[kms]}"/task/*/stat | awk '{ print $3 }' | sort -u)" = S ]
}
eventually is_asleep
stop kms

serve_kms --rate 5
fetch -X POST -H "Authorization: Bearer $TOKEN" -i "$URL$API/init?[1-100]" >all
has "HTTP/1.1 200" all
has "HTTP/1.1 429" all
has "Retry-After: 1" all
post 200 /init --retry 20
stop kms

# Trickling does not keep a connection open.
serve_kms --insecure --idle-timeout 1
connect
printf 'POST / HTTP/1.1\r\nX: ' >&"$socket"
(while printf x; do sleep 0.1; done) 1>&"$socket" 2>/dev/null &
is_closed "$socket"
stop kms

# A request that is under way at SIGTERM is still answered.
serve_kms --insecure
connect
printf 'POST %s HTTP/1.1\r\nAuthorization: Bearer %s\r\nContent-Length: 1\r\n\r\n' "$API/init" "$TOKEN" >&"$socket"
eventually measures "$URL" http_requests_under_way 2
kill -TERM "${pids[kms]}"
eventually grep -q stopping kms.log
echo >&"$socket"
is_closed "$socket"
has "</KmsResponse>" rest
ends_well kms
