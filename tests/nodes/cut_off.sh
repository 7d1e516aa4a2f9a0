#!/usr/bin/env bash
# A GMS whose database hangs refuses SUBSCRIBEs at once, and soon asks its subscribers to come back.
# It goes on with one that it could not tell, once the database is there again.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/radios.bash
. "$MCXSEC_SOURCE/tests/harness/radios.bash"
use_real_clock
need xmllint curl
create_database
databases[gms]=postgresql:///postgres
enrol gms alice bob
tokens alice bob
make_group gms "$GROUP" alice bob >/dev/null
serve_gms 127.0.0.1:0
http=$(address gms http)
dial "$(address gms sip)"
for name in alice bob; do
    body_for "$name" "$GROUP"
    subscribes "$name"
    notified 200
done
eventually confirmed gms "$GROUP"

mapfile -t frozen < <(sql "SELECT pid FROM pg_stat_activity WHERE application_name = 'mcxsec'")
(
    trap 'kill -CONT "${frozen[@]}" 2>/dev/null || true' EXIT
    kill -STOP "${frozen[@]}" 2>/dev/null || true # a command's process may have just ended
    refreshes 503 alice
    same "$(header Retry-After)" 2
    ask 503 SUBSCRIBE multipart wanted "Event: xcap-diff"
    for _ in alice bob; do
        hear
        same "$(header Subscription-State) $(wc -c <body)" "terminated;reason=deactivated 0"
        if [ "$(header Call-ID)" = bob ]; then answer 503; else answer 200; fi
    done
)
has '"event":"cut_off"' gms.log

eventually measures "$http" gms_subscriptions 1
key=$(new_key gms group rekey "$GROUP")
notified 200
same "$(received bob)" "$key active"
eventually is "$BOB" '.subscribed[]' gms group show "$GROUP"
exec 3>&-
stop gms
