#!/usr/bin/env bash
# After a restore, the new group keys take over from the lost ones, and no nonce is used twice. The
# clock stands still, so each restore falls in the same second as all that it loses.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/backups.bash
. "$MCXSEC_SOURCE/tests/harness/backups.bash"
enrol gms alice bob server
make_group gms "$GROUP" alice bob >/dev/null
back_up gms gms.backup

# lose_keys GMS COUNT: a burst of rekeys, and one that is scheduled. Alice gets them all.
lose_keys() {
    for _ in $(seq "$2"); do as "$1" group rekey "$GROUP" >/dev/null 2>&1; done
    as "$1" group remove "$GROUP" "$BOB" >/dev/null 2>&1
    latest=$(field '.keys[-1].activates' "$1" group show "$GROUP")
    deliver "$1" alice
    sends_with alice "$(key_in_use "$1")" || die "alice does not use the key that is to be lost"
    as "$1" group rekey "$GROUP" --activate "$(moment $(($(unix_time) + 600)))" >/dev/null 2>&1
    deliver "$1" alice
}

# takes_over GMS: now, and after the scheduled key's time. Other vendors go by the activation time.
takes_over() {
    local key
    key=$(key_in_use "$1")
    deliver "$1" alice
    sends_with alice "$key" || die "alice stays with a lost key"
    copy_home alice later
    AT=$(moment $(($(unix_time) + 700))) sends_with later "$key" || die "a lost scheduled key takes over"
    [[ $(field '.keys[-1].activates' "$1" group show "$GROUP") > $latest ]] || die "a lost key activates later"
}

lose_keys gms 25
restore new gms.backup >/dev/null
takes_over new
for count in 40 3; do
    lose_keys new $count
    restore new gms.backup --replace >/dev/null
    takes_over new
done
as new group rekey "$GROUP" >/dev/null 2>&1
takes_over new
deliver new bob

# talk HOME FIRST: three packets, which Bob must hear. A packet ends in its key IDs and its ROC, and
# has its sequence number and SSRC in its header.
talk() {
    for sequence in $(seq "$2" $(($2 + 2))); do rtp "$sequence" 7; done >plain
    as "$1" media protect --group "$GROUP" <plain >sent
    sed -E 's/^.{4}(.{4}).{8}(.{8}).*(.{24})$/\3 \2 \1/' sent >>nonces
    [ "$1" != alice ] || same "$(as bob media unprotect <sent)" "$(cat plain)"
}

as alice trust server "$(uri server)" >/dev/null
as alice key send csk --to "$(uri server)" 2>/dev/null | as server key receive - >/dev/null
talk alice 1
back_up alice alice.backup
talk alice 4
floor_request alice 1 >/dev/null
for _ in 1 2 3 4; do
    same "$(restore alice alice.backup --replace --json | jq .csks_dropped)" 1
    talk alice 4
done
for name in second third; do
    restore $name alice.backup >/dev/null
    talk $name 4
done
same "$(wc -l <nonces) $(sort -u nonces | wc -l)" "24 24"
rtcp 1 >floor
fails 1 CSK alice media protect --rtcp --peer "$(uri server)" <floor
as alice key send csk --to "$(uri server)" --at "$(moment $(($(unix_time) + 1)))" 2>/dev/null |
    as server key receive - >/dev/null
same "$(floor_request alice 1 | as server media unprotect --rtcp)" "$(cat floor)"

# A server's SPK and MuSiK are named, and send no more. It refuses a CSK from before the restore,
# whether or not the backup had that CSK.
spk=$(new_key server spk create)
musik=$(new_key server key send musik --to "$ALICE")
back_up server server.backup
as bob trust server "$(uri server)" >/dev/null
as bob key send csk --to "$(uri server)" >bob.csk 2>/dev/null
as server key receive bob.csk >/dev/null
AT=$(moment $(($(unix_time) + 5)))
restore server server.backup --replace >said
for key in "spk $spk" "musik $musik"; do
    has "to make anew: $key" said
    fails 1 "older than the restore" server media protect --rtcp --key "${key#* }" <floor
done
fails 1 "upload a new one" server key receive bob.csk
as server media protect --rtcp --key "$(new_key server spk create)" <floor >/dev/null
as bob key send csk --to "$(uri server)" 2>/dev/null | as server key receive - >/dev/null
same "$(as server media protect --rtcp --peer "$BOB" <floor | as bob media unprotect --rtcp)" "$(cat floor)"
