#!/usr/bin/env bash
# When a removal revokes the old key: as soon as all subscribers have the new one, and otherwise when
# the group's overlap ends. Until then a subscriber that lags is still heard.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
enrol gms alice bob
tokens alice bob
hasty=sip:hasty@example.org
first=$(make_group gms "$GROUP" alice bob away lost stolen)
brief=$(make_group gms "$hasty" alice bob lost)
as gms group policy "$GROUP" --overlap 86400 >/dev/null
as gms group policy "$hasty" --overlap 3 >/dev/null
serve_gms 127.0.0.1:0
for name in alice bob; do
    start "$name" "$name" agent --insecure --token-file "$name.token" --gms "$(address gms sip)" \
        --group "$GROUP" --group "$hasty"
done
eventually behind gms "$GROUP" away lost stolen
eventually behind gms "$hasty" lost

# A member who is not subscribed holds nothing up.
second=$(new_key gms group remove "$GROUP" "$(uri lost)")
eventually logged gms '"event":"revoked"'
for name in alice bob; do eventually holds "$name" "$first" revoked; done
same "$(reasons "$GROUP" gms)" "all subscribers have the new key"
eventually behind gms "$GROUP" away stolen

# Bob's agent stalls, and his radio talks on. The packets are made first, as a process that is
# stopped may hold the lock of his store.
during=$(rtp 1 | as bob media protect --group "$GROUP")
kill -STOP "${pids[bob]}"
stalled_at=$(date +%s)
third=$(new_key gms group remove "$GROUP" "$(uri stolen)")
as gms group remove "$hasty" "$(uri lost)" >/dev/null 2>&1
eventually logged gms "\"revoked\",\"group\":\"$hasty\""
[ "$(date +%s)" -ge $((stalled_at + 3)) ] || die "the overlap was cut short"
eventually holds alice "$brief" revoked
same "$(reasons "$hasty" gms)" "the overlap has ended"

# That was time enough to revoke in the other group too, where the GMS still waits for him.
eventually holds alice "$third" active
holds gms "$second" active || die "the key was revoked while bob had no other"
is true "select(.key_id == \"$second\") | has(\"overlap_ends\")" gms key list || die "no end is shown"
same "$(as alice media unprotect <<<"$during")" "$(rtp 1)"
reply=$(rtp 1 2 | as alice media protect --group "$GROUP")
has "$third" <(echo "$reply")

kill -CONT "${pids[bob]}"
eventually logged gms '"event":"revoked"' 3
for name in alice bob; do eventually holds "$name" "$second" revoked; done
eventually holds bob "$brief" revoked
same "$(reasons "$GROUP" gms | uniq)" "all subscribers have the new key"
same "$(as bob media unprotect <<<"$reply")" "$(rtp 1 2)"
stop alice bob gms

# refuse_writes true|false: whether the store refuses the changes of the process "full", and no other's.
# On PostgreSQL, a trigger on every table asks the function that is replaced here.
refuse_writes() {
    if on_postgres; then
        sql "CREATE OR REPLACE FUNCTION public.refuse() RETURNS trigger LANGUAGE plpgsql AS \$\$ BEGIN
            IF $1 AND current_setting('application_name') = 'full' THEN RAISE disk_full; END IF;
            RETURN NULL; END \$\$"
    elif $1; then
        prlimit --pid "${pids[full]}" --fsize=0:unlimited
    else
        prlimit --pid "${pids[full]}" --fsize=unlimited
    fi
}

if on_postgres; then
    refuse_writes false
    find_database gms
    sql "$(sql "SELECT format('CREATE TRIGGER refuse BEFORE INSERT OR UPDATE OR DELETE ON %I
        EXECUTE FUNCTION public.refuse();', tablename) FROM pg_tables WHERE schemaname = current_schema()" \
        "$DATABASE")" "$DATABASE"
fi

# A revocation that the store cannot take is reported as failed, and logged only once it is made.
# A process may write to a pipe whatever its limit on the size of files.
trap '' XFSZ
command_for gms
# shellcheck disable=SC2016 # the inner shell expands it
PGAPPNAME=full spawn full bash -c 'exec "$@" 2> >(cat >&2)' _ "${COMMAND[@]}" gms serve --insecure \
    --jwks jwks.json --listen 127.0.0.1:0 --sip 127.0.0.1:0
address full sip >/dev/null
refuse_writes true
as gms group remove "$hasty" "$(uri bob)" >/dev/null 2>&1
eventually logged full '"event":"revocation_failed"'
lacks '"event":"revoked"' full.log
refuse_writes false
eventually logged full '"event":"revoked"'
stop full
