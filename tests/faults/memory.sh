#!/usr/bin/env bash
# Runs the program that makes each allocation fail, then shows that it left out no call that can
# fail, and no place in the library that allocates.
program=$1
# shellcheck source=tests/cli/harness.bash
. "$(dirname "$0")/../cli/harness.bash"

"$program" addresses

cd "$MCXSEC_SOURCE"
fallible=$(cat include/mcxsec/*.h | tr '\n' ' ' | grep -oP 'mcx_status\s+\Kmcx_\w+(?=\()' | sort)
tried=$(cat tests/faults/memory/*.c | tr -d ' \n' | grep -oP 'EXHAUST\((\w+\()??\Kmcx_\w+' | sort -u)
same "$(comm -3 <(echo "$fallible") <(echo "$tried"))" ""

sites=$(grep -rnoP '^[^/]*\b(malloc|calloc|realloc|aligned_alloc|strn?dup)\(' src | cut -d: -f1,2 | sort)
failed=$(sort -u "$scratch/addresses" | addr2line -e "$program" | grep -oP '.*\K\bsrc/\S+:\d+' | sort -u || true)
[ -n "$failed" ] || { echo "SKIPPED: the build has no line numbers"; exit 77; }
same "$(comm -3 <(echo "$sites") <(echo "$failed"))" ""
echo "$(wc -l <<<"$fallible") calls, $(wc -l <<<"$sites") places that allocate"
