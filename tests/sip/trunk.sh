#!/usr/bin/env bash
# A SIP core brings many subscribers on one connection, all at once, and is slow to read. None may be
# refused, and no NOTIFY lost.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
need curl
mapfile -t users < <(seq -f user%.0f 14)
total=$((${#users[@]} * 64))
enrol gms
tokens "${users[@]}"
make_group gms "$GROUP" "${users[@]}" >/dev/null
as gms group rekey "$GROUP" --text "$(printf %04000d 0)" >/dev/null 2>&1 # more than the sockets hold
serve_gms 127.0.0.1:0
http=$(address gms http)
for user in "${users[@]}"; do
    subscription "$(<"$user.token")" "$GROUP" >wanted
    CALL=@@ compose SUBSCRIBE multipart wanted "Event: xcap-diff" | copies 64
done >many

dial "$(address gms sip)"
cat many >&3
eventually measures "$http" gms_subscriptions "$total"
same "$(timeout "$PATIENCE" grep -ac -m "$total" 'NOTIFY sip:' <&3)" "$total"

# All are told that the server stops, although none has answered its NOTIFY.
kill -TERM "${pids[gms]}"
same "$(timeout "$PATIENCE" grep -ac -m "$total" 'terminated;reason=deactivated' <&3)" "$total"
ends_well gms
