#!/usr/bin/env bash
# Crossing the end of a key period, and using a home that is also the KMS.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

enrol gms alice
uri alice >members
as gms group create "$GROUP" --members members >/dev/null 2>&1
later=2027-02-20T00:00:00Z
AT=$later fails 1 "no key set is held for $(uri gms) in key period" gms group messages "$GROUP"
for name in gms alice; do
    as kms kms issue "$(uri "$name")" --periods 3 | as "$name" import - >/dev/null
done
AT=$later as gms group messages "$GROUP" | as alice key receive - >/dev/null

fails 1 "no key set" kms group create "$GROUP" --members members
as kms kms issue "$(uri gms)" | as kms import - >/dev/null
as kms group create "$GROUP" --members members >/dev/null 2>&1
same "$(AT=$later as kms group messages "$GROUP" | field .status alice key receive -)" active

as kms kms issue "$(uri other)" | as kms import - >/dev/null
fails 2 "--as URI" kms key send pck --to "$(uri alice)"
same "$(as kms key send pck --to "$(uri alice)" --as "$(uri other)" 2>/dev/null | field .from alice key receive -)" "$(uri other)"
