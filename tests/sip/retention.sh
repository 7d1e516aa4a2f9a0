#!/usr/bin/env bash
# A key that was merely replaced is revoked only under --retain, and not a second early. The GMS runs
# on a clock that stands still.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock

enrol alice
as kms kms issue "$(uri gms)" --periods 2 | as gms import cert.xml - >/dev/null
tokens alice
forever=sip:forever@example.org witness=sip:witness@example.org

began=$(date +%s)
AT=$(moment "$began")
for group in "$GROUP" "$forever" "$witness"; do make_group gms "$group" alice >/dev/null; done
as gms group policy "$forever" --retain 0 >/dev/null
as gms group policy "$witness" --retain 1 >/dev/null
replaced_at=$((began + 100))
AT=$(moment "$replaced_at")
for group in "$GROUP" "$forever"; do as gms group rekey "$group" >/dev/null 2>note; done

# serve_after SECONDS OPTION...: the witness's revocation shows that the GMS has looked at all groups.
rounds=0
serve_after() {
    AT=$(moment $((replaced_at + $1 - 10)))
    as gms group rekey "$witness" >/dev/null 2>note
    AT=$(moment $((replaced_at + $1)))
    serve_gms 127.0.0.1:0 "${@:2}"
    eventually logged gms "\"revoked\",\"group\":\"$witness\"" $((++rounds))
    stop gms
}

statuses() {
    field '[.keys[].status] | join(" ")' gms group show "$1"
}

serve_after 900
same "$(statuses "$GROUP")" "active active"
serve_after 999 --retain 1000
same "$(statuses "$GROUP")" "active active"
serve_after 1020 --retain 1020
same "$(statuses "$GROUP")" "revoked active"
same "$(reasons "$GROUP" gms)" "they were replaced long ago"
same "$(statuses "$forever")" "active active"

# On the real clock, with rotation, the revocation reaches a member.
use_real_clock
live=sip:live@example.org
first=$(make_group gms "$live" alice)
serve_gms 127.0.0.1:0 --retain 1
follow alice "$(address gms sip)" "$live"
eventually holds alice "$first" active
as gms group policy "$live" --rotate 1 >/dev/null
eventually holds alice "$first" revoked
stop alice gms

# A command on a clock that is ahead withholds the key in use from a newcomer, so the server makes
# another.
joined=sip:joined@example.org
make_group gms "$joined" bob >/dev/null
scheduled=$(new_key gms group rekey "$joined" --activate "$(moment $(($(date +%s) + 86400)))")
serve_gms 127.0.0.1:0
as gms group add "$joined" "$(uri alice)" --at "$(moment $(($(date +%s) + 90000)))" >/dev/null 2>&1
follow alice "$(address gms sip)" "$joined"
eventually logged gms "\"rescued\",\"group\":\"$joined\""
eventually holds alice "$scheduled" pending
eventually is active "select(.groups[0] == \"$joined\" and .key_id != \"$scheduled\").status" alice key list
stop alice gms
