#!/usr/bin/env bash
# kms issue --users: a private file for each user, and all of them or none.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

nothing_left() {
    same "$(find . -maxdepth 1 -name 'none*')" ""
}

enrol
long=sip:$(printf '%0300d' 0)
{
    echo "Name;MCPTT ID"
    seq 300 | sed 's/.*/User &;sip:u&@example.org/'
    printf '%s\n' "Again;sip:u1@example.org" "Up;sip:../../x@example.org" "A;${long}a@x" "B;${long}b@x"
} | iconv -t UTF-16 >users.csv
as kms kms block "$(uri u2)" >/dev/null
(umask 022 && as kms kms issue --users users.csv --output keys/ --periods 2 --log audit --json >out 2>err)
same "$(jq -c . out)" '{"users":302,"key_sets":604}'
has "$(uri u2) is blocked" err
same "$(stat -c %a keys) $(find keys -type f -perm 600 | wc -l) $(wc -l <audit)" "700 302 604"

# One from each chunk. The RSK is fixed by the identity, so it must be the one issued alone.
for name in u1 u200 u99; do
    file=keys/sip%3A$name%40example.org.xml
    same "$(field 'select(.uri) | "\(.uri) \(.status)"' "$name" import cert.xml "$file" | xargs)" \
        "$(uri "$name") active $(uri "$name") pending"
    same "$(grep UserDecryptKey "$file")" "$(as kms kms issue "$(uri "$name")" --periods 2 | grep UserDecryptKey)"
done

fails 1 "not empty" kms kms issue --users users.csv --output keys
fails 2 "or else --users" kms kms issue --users users.csv
fails 2 "or else --users" kms kms issue "$(uri u1)" --users users.csv --output none
fails 3 "cannot make" kms kms issue --users users.csv --output none/below
printf '%s\n' "$(uri u1)" "not a uri@x" >bad.txt
fails 1 "line 2" kms kms issue --users bad.txt --output none
printf 'uri,kms\n%s,other.example\n' "$(uri u1)" >foreign.csv
fails 1 "another KMS" kms kms issue --users foreign.csv --output none

# A failure in mid-course: under UserIdFormat 1 the last URI is too long.
as monthly kms init --uri "$KMS" --id-format 1 >/dev/null
{ seq 300 | sed 's/.*/sip:u&@example.org/' && printf 'sip:z%01000d@x\n' 0; } >late.txt
fails 1 "at most" monthly kms issue --users late.txt --output none
nothing_left

# A signal leaves nothing either.
seq 50000 | sed 's/.*/sip:u&@example.org/' >many.txt
command_for kms
"${COMMAND[@]}" kms issue --users many.txt --periods 5 --output none 2>/dev/null &
until compgen -G 'none.*/*' >/dev/null; do
    kill -0 $!
    sleep 0.01
done
kill -TERM $!
if wait $!; then die "it ended well"; fi
nothing_left
