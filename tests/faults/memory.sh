#!/usr/bin/env bash
# Runs the program that makes each allocation fail, then shows that it left out no call that can
# fail, and no place in the library that allocates.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"

program=$MCXSEC_HELPERS/faults_memory
"$program" addresses

cd "$MCXSEC_SOURCE"
fallible=$(cat include/mcxsec/*.h | tr '\n' ' ' | grep -oP '(?<!typedef )mcx_status\s+\Kmcx_\w+(?=\()' | sort)
tried=$(cat tests/faults/memory/*.c | tr -d ' \n' | grep -oP 'EXHAUST\((\w+\()??\Kmcx_\w+' | sort -u)
same "$(comm -3 <(echo "$fallible") <(echo "$tried"))" ""

sites=$(grep -rnoP '^[^/]*\b(malloc|calloc|realloc|aligned_alloc|strn?dup)\(' src | cut -d: -f1,2 | sort)
failed=$(sort -u "$scratch/addresses" | addr2line -e "$program" | grep -oP '.*\K\bsrc/\S+:\d+' | sort -u || true)
[ -n "$failed" ] || skip "the build has no line numbers"
same "$(comm -3 <(echo "$sites") <(echo "$failed"))" ""
echo "$(wc -l <<<"$fallible") calls, $(wc -l <<<"$sites") places that allocate"
