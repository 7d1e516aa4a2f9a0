#!/usr/bin/env bash
# The threaded batch path, on each back end, and processes that share a home.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

enrol gms r1 r257 r700
seq -f 'sip:r%g@example.org' 700 >members
key=$(field .key_id gms group create "$GROUP" --members members)
as gms group messages "$GROUP" >messages
same "$(cut -f1 messages)" "$(cat members)"
for name in r1 r257 r700; do same "$(field .key_id "$name" key receive messages)" "$key"; done
head -20 members >few
key=$(field .key_id gms group create sip:few@example.org --members few)
for backend in $("$MCXSEC" --version | sed -n 's/^back ends://p'); do
    same "$(as gms group messages sip:few@example.org --backend "$backend" |
        field .key_id r1 key receive - --backend "$backend")" "$key"
done
as gms group messages "$GROUP" >/dev/full 2>err && die "a full disk went unnoticed"
has "cannot write" err

# Of several processes that race to protect one packet, exactly one may.
for i in 1 2 3 4 5 6; do rtp 9 | as r1 media protect --group "$GROUP" >"race$i" 2>/dev/null & done
wait
same "$(cat race? | grep -c '^8')" 1

# A live pipe gets each answer before the next packet is sent.
coproc LIVE { as r1 media protect --group "$GROUP"; }
live=$LIVE_PID
for sequence in 10 11; do
    rtp "$sequence" >&"${LIVE[1]}"
    read -r -t 60 answer <&"${LIVE[0]}"
    same "$(as r257 media unprotect <<<"$answer")" "$(rtp "$sequence")"
done
input=${LIVE[1]}
exec {input}>&-
wait "$live"
