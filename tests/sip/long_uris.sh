#!/usr/bin/env bash
# URIs of an ordinary 3GPP length, and of the full 1,024 octets, work in every table. The groups that
# "group list --behind" gives are those in which "group show" has someone as unconfirmed.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock

# Random, so that PostgreSQL cannot compress it to fit an index.
longest_name() {
    head -c 504 /dev/urandom | to_hex
}

ordinary=sip:fire-station-123@mcptt.mnc001.mcc234.3gppnetwork.org
longest=$(uri "$(longest_name)") radio=$(longest_name)
same "${#ordinary} ${#longest}" "56 1024"
enrol gms alice
tokens alice
as kms kms issue "$(uri "$radio")" | as radio import cert.xml - >/dev/null
as radio trust gms "$(uri gms)" >/dev/null
as kms kms token "$(uri "$radio")" >radio.token
make_group gms "$ordinary" alice >/dev/null
make_group gms "$longest" "$radio" bob >/dev/null
make_group gms "$GROUP" "$radio" >/dev/null

listed() {
    field .group gms group list "$@" | sort
}

same "$(listed --behind)" "$(listed)"
serve_gms 127.0.0.1:0
follow alice "$(address gms sip)" "$ordinary"
follow radio "$(address gms sip)" "$longest"
eventually confirmed gms "$ordinary"
eventually behind gms "$longest" bob
same "$(listed --behind)" "$(printf '%s\n' "$GROUP" "$longest" | sort)"
same "$(listed --behind --member "$(uri "$radio")")" "$GROUP"
same "$(field '.unconfirmed[]' gms group list --behind --member "$BOB")" "$BOB"

# A damaged confirmation is replaced by the next one.
in_store gms "UPDATE {confirmations} SET value = 'junk' WHERE group_uri = '$longest'"
key=$(new_key gms group remove "$longest" "$BOB")
eventually holds radio "$key" active
eventually confirmed gms "$longest"
same "$(field '.actor + " " + .action' radio history --group "$longest" | sort -u)" "$(uri gms) key receive"
stop alice radio gms
lacks store_failed gms.log

as gms group regroup "$(uri "$(longest_name)")" "$longest" "$ordinary" >/dev/null 2>&1
same "$(listed --member "$(uri "$radio")" | wc -l)" 3
temporary=$(field 'select(.constituents | length > 0).group' gms group list)
as gms group dissolve "$temporary" >/dev/null 2>&1
for group in "$temporary" "$longest" "$ordinary"; do as gms group delete "$group" 2>/dev/null; done
same "$(field .action gms history --group "$longest" --user "$(uri "$radio")" | xargs)" "group create group delete"
same "$(listed) $(in_store gms "SELECT count(*) FROM {confirmations}")" "$GROUP 0"
