#!/usr/bin/env bash
# Help, exit statuses, the home folder, the demo, and the manual's list of commands.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

"$MCXSEC" --help >overview
sed -n '/^Commands:/,/^Options/s/^  \([a-z]*\( [a-z]\+\)\?\)  .*/\1/p' overview >commands
[ "$(wc -l <commands)" -gt 30 ] || die "the overview lists too few commands"
cat "$MCXSEC_SOURCE"/docs/*.md >manual
while read -ra words; do
    "$MCXSEC" "${words[@]}" --help >help
    has "Usage: mcxsec ${words[*]}" help
    lacks "(null)" help
    same "$(awk 'length > 80' overview help)" ""
    has "\`${words[*]}" manual
done <commands
for name in $(field .name home deviations); do
    has "\`$name\`" "$MCXSEC_SOURCE/docs/interoperability.md"
done

fails 2 "Commands:" home
fails 2 "group revoke" home group
fails 2 'no command "group frob"' home group frob
fails 2 "no option --frob" home key list --frob
fails 2 "does not take --rtcp" home key list --rtcp
fails 2 "needs --uri URI" home kms init
fails 2 "whole number" home kms init --uri k --period 1x
fails 2 "less than the key period" home kms init --uri k --period 5 --offset 5
fails 2 "RFC 3339" home key list --at 01/02/2027
fails 2 "8 hex digits" home media protect --key 123 </dev/null
fails 2 "either --key" home media protect </dev/null
fails 2 "no deviation" home key receive - --allow everything
[ ! -e home ] || die "wrong usage made a home"
fails 3 "cannot read missing.xml" home import missing.xml
fails 1 "no KMS" home kms cert --json
same "$(jq -r .class err)" input
truncate -s 9M huge.xml
fails 1 "too large" home import huge.xml

env MCXSEC_HOME=from-variable "$MCXSEC" key list
env -u MCXSEC_HOME XDG_DATA_HOME="$PWD/data" "$MCXSEC" key list
env -u MCXSEC_HOME -u XDG_DATA_HOME HOME="$PWD" "$MCXSEC" key list
ls from-variable/mcxsec.db data/mcxsec/mcxsec.db .local/share/mcxsec/mcxsec.db >/dev/null

mkdir temporary
TMPDIR=$PWD/temporary "$MCXSEC" demo >story
has "carol cannot decrypt" story
has "Keying 10,000 members took" story
[ "$(wc -l <story)" -le 24 ] || die "the demo is longer than a screen"
same "$(ls temporary)" ""
