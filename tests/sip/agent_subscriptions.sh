#!/usr/bin/env bash
# The agent as a subscriber, against the answers and NOTIFYs of RFC 6665 4.1. Its groups take two
# subscriptions, and what befalls one leaves the other alone.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/scripted_server.bash
. "$MCXSEC_SOURCE/tests/harness/scripted_server.bash"
use_real_clock
enrol gms alice
tokens alice
last=sip:last@example.org
groups=(--group "$GROUP")
for number in {1..90}; do groups+=(--group "sip:$number@example.org"); done
kept=$(make_group gms "$GROUP" alice) lost=$(make_group gms "$last" alice)
for group in "$GROUP" "$last"; do
    as gms group messages "$group" --member "$ALICE" | as alice key receive - >/dev/null
done

# subscribed NAME: accepts the SUBSCRIBE last heard.
subscribed() {
    take_dialog "$1"
    notify "$1" "active;expires=3600"
    answer 200 "Expires: 3600"
}

meet_agent gms "${groups[@]}" --group "$last"
asked SUBSCRIBE
(($(cat head body | wc -c) <= 12000)) || die "the SUBSCRIBE is too large"
grep -ao 'byGroupID/[^/]*' body >listed
subscribed first
asked SUBSCRIBE
grep -ao 'byGroupID/[^/]*' body >>listed
same "$(wc -l <listed) $(sort -u listed | wc -l)" "92 92"
answer 423 "Min-Expires: 7200"
asked SUBSCRIBE
same "$(header Expires)" 7200

# A NOTIFY's expiry counts, whether it comes before the answer or after it.
take_dialog second
notify second "active;expires=2"
answer 200 "Expires: 7200"
asked SUBSCRIBE
refreshes second
answer 200 "Expires: 7200"
notify second "active;expires=1"
asked SUBSCRIBE
refreshes second
notify second "active;expires=7200"

# A refresh that fails leaves the subscription valid, unless the GMS no longer knows it.
mark_time
answer 503 "Retry-After: 1"
eventually logged alice refresh_failed
notify second "active;expires=7200"
asked_later SUBSCRIBE
refreshes second
answer 481
asked SUBSCRIBE
subscribed second

mark_time
notify second "terminated;reason=probation;retry-after=1"
asked_later SUBSCRIBE
subscribed second
notify second "terminated;reason=rejected"
wait_ms=$(jq 'select(.reason // "" | endswith("rejected")).retry_ms' alice.log)
((wait_ms > 20000)) || die "after a rejection the agent waits only $wait_ms ms"

# A new token goes in each subscription at once. A refusal costs only that subscription's groups.
renew_token
asked SUBSCRIBE
refreshes first
has "$(<alice.token)" body
notify first "active;expires=3600"
answer 200 "Expires: 3600"
asked SUBSCRIBE
answer 403 'Warning: 399 gms "116 user is not part of the MCPTT group"' "Retry-After: 4000000000"
eventually logged alice "\"event\":\"left\",\"group\":\"$last\""
holds alice "$lost" "" || die "alice has kept the key of a group that she has left"
holds alice "$kept" active || die "alice has lost the key of another subscription's group"
wait_ms=$(jq 'select(.reason // "" | startswith("403")).retry_ms' alice.log)
((wait_ms > 290000 && wait_ms <= 360000)) || die "Retry-After made the agent wait $wait_ms ms"
lacks disconnected alice.log

kill -TERM "${pids[alice]}"
asked SUBSCRIBE
refreshes first
same "$(header Expires)" 0
answer 200
agent_has_left
