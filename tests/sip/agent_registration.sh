#!/usr/bin/env bash
# The agent's REGISTER and PUBLISH, against the answers of RFC 3261 10 and RFC 3903.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/scripted_server.bash
. "$MCXSEC_SOURCE/tests/harness/scripted_server.bash"
use_real_clock
enrol alice
tokens alice

meet_agent server
asked REGISTER
has "REGISTER sip:example.org SIP/2.0" head
same "$(header To) $(header Content-Length)" "<$ALICE> 0"
answer 423 "Min-Expires: 7200"
asked REGISTER
same "$(header Expires)" 7200
call=$(header Call-ID)

# Of the contacts in the answer, the agent goes by its own.
answer 200 "Contact: <sip:other.invalid>;expires=7200" "Contact: $(header Contact);expires=3"
asked PUBLISH
same "$(header SIP-If-Match)" ""
answer 200 "SIP-ETag: first" "Expires: 600"
asked REGISTER
same "$(header Call-ID)" "$call"
answer 200 "Contact: <sip:other.invalid>;expires=1" "Contact: $(header Contact);expires=7200"

# A new token goes at once. A server that has forgotten the publication gets a new one.
renew_token
asked PUBLISH
same "$(header SIP-If-Match)" first
mark_time
answer 500 "Retry-After: 1"
asked_later PUBLISH
answer 412
asked PUBLISH
same "$(header SIP-If-Match)" ""
sed -n '/<mcpttinfo/,/^--/p' body | grep -av '^--' | as alice xml unprotect - >info.xml
has "$(<alice.token)" info.xml
answer 200 "SIP-ETag: second" "Expires: 600"
eventually logged alice '"event":"authorised"' 2
lacks disconnected alice.log

kill -TERM "${pids[alice]}"
asked PUBLISH
same "$(header Expires) $(header SIP-If-Match)" "0 second"
answer 200
asked REGISTER
same "$(header Expires) $(header Call-ID)" "0 $call"
answer 200
agent_has_left
lacks "$(<alice.token)" heard
lacks "$(grep -o 'urn:uuid:[0-9a-f-]*' info.xml)" <(grep -a ^Contact heard)

meet_agent server
asked REGISTER
answer 401 'WWW-Authenticate: Digest realm="example.org", nonce="1"'
eventually logged alice "the SIP core demands digest authentication"
asked PUBLISH
kill -TERM "${pids[alice]}"
agent_has_left

# An answer that makes no sense is not taken for a denial.
meet_agent server
asked REGISTER
answer 488
same "$(timeout "$PATIENCE" cat <&3)" ""
eventually logged alice "488"
kill -TERM "${pids[alice]}"
agent_has_left

meet_agent server --no-register
asked PUBLISH
kill -TERM "${pids[alice]}"
agent_has_left
