#!/usr/bin/env bash
# The commands that spread their work over the cores, each with several shares of it.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

enrol gms alice
{ uri alice && seq 519 | sed 's/.*/sip:u&@example.org/'; } >members.txt
as gms group create "$GROUP" --members members.txt >/dev/null 2>&1
as gms group messages "$GROUP" --json >messages.json
same "$(jq -r .to messages.json)" "$(cat members.txt)"

jq -rn 'input.message as $first | range(70) | $first' messages.json >many.txt
same "$(field .status alice key receive many.txt | uniq -c | xargs)" "70 active"

head -n 260 members.txt >users.txt
same "$(field .users kms kms issue --users users.txt --output keys --log audit)" 260
