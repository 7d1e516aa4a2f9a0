#!/usr/bin/env bash
# Each HTTP server logs the requests that it refuses, with the cause and without the token. A flood of
# them hides no other refusal.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
need curl
enrol gms server alice
tokens alice
make_group gms "$GROUP" alice >/dev/null
as kms kms token operator --admin >admin.token
serve_gms 127.0.0.1:0
serve_signalling server 127.0.0.1:0
serve_kms --insecure --rate 2
api=$(url gms http)/v1/groups
admin=$(<admin.token)

# last_refusal NAME: the user, method, status and reason.
last_refusal() {
    jq -r 'select(.event == "refused") | "\(.user) \(.method) \(.status) \(.reason)"' "$1.log" | tail -n 1
}

# accounts_for NAME STATUS COUNT: that many refusals are logged or counted, and fewer are logged.
accounts_for() {
    jq -se --argjson status "$2" --argjson count "$3" '
        (map(select(.event == "refused" and .status == $status)) | length) as $lines
        | $lines > 0 and $lines < $count and $lines + (map(.left_out) | add) == $count' "$1.log"
}

fetch "$api?[1-300]" >/dev/null
same "$(last_refusal gms)" "null GET 401 the request has no bearer token"
http 403 "$api" -H "Authorization: Bearer $(<alice.token)"
[[ $(last_refusal gms) == "$(uri alice) GET 403 "*scope* ]] || die "the cause is missing: $(last_refusal gms)"
http 404 "$api/sip:nobody@example.org" -H "Authorization: Bearer $admin"
[[ $(last_refusal gms) == "operator GET 404 "*nobody* ]] || die "the cause is missing: $(last_refusal gms)"
http 405 "$api?access_token=$admin" -X PUT
same "$(last_refusal gms)" "null PUT 405 this path does not take that method"
eventually accounts_for gms 401 300
http 401 "$api" -H "Authorization: Bearer ${admin%????}AAAA"
[[ $(last_refusal gms) == "null GET 401 "*signature* ]] || die "the cause is missing: $(last_refusal gms)"
for token in "$admin" "$(<alice.token)"; do lacks "${token: -40:30}" gms.log; done

# Each of these tokens names another algorithm, which the reason repeats.
for algorithm in a{a..t}{a..z}; do
    printf '{"alg":"x %s"}' "$algorithm"
done | base64 -w 0 | fold -w 20 >headers
while read -r header; do
    printf 'url = %s\nheader = "Authorization: Bearer %s.e30.AAAA"\nnext\n' "$api" "$header"
done <headers | sed '$d' | curl -s --noproxy '*' --config -
logged gms 'algorithm is x aaa' || die "the algorithm is not named"
http 401 "$api" -H "Authorization: Bearer a.b"
[[ $(last_refusal gms) == *"not a signed JWT"* ]] || die "a refusal is drowned: $(last_refusal gms)"
! logged gms "algorithm is" 300 || die "the token's text makes each reason new"

http 404 "$(url server http)/nothing"
same "$(last_refusal server)" "null GET 404 there is nothing at this path"

fetch -o /dev/null -w '%{http_code}\n' "$URL/healthz?[1-200]" >statuses
stop gms server kms
accounts_for kms 429 "$(grep -c 429 statuses)" >/dev/null || die "the refusals for their rate are not accounted for"
