#!/usr/bin/env bash
# A client that was away is told of every MuSiK that was revoked meanwhile, however many there are.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
enrol server alice
tokens alice
serve_signalling server 127.0.0.1:0

start_agent() {
    start alice alice agent --insecure --token-file alice.token --server "$(address server sip)" \
        --server-id "$(uri server)"
}

# They are many, so that a limit on either keys or revocations would show.
for number in {1..34}; do
    as server key send musik --to "$(uri alice)" --group "sip:$number@example.org" --json
done 2>note | jq -r .key_id >musiks
start_agent
eventually logged server '"type":"musik"' 34
same "$(field 'select(.type == "musik" and .status == "active").key_id' alice key list | sort)" "$(sort musiks)"
stop alice

while read -r key; do as server key revoke "$key" >/dev/null; done <musiks
start_agent
eventually logged server '"type":"musik"' 68
revoked alice musiks || die "a revocation is missing"
stop alice server
