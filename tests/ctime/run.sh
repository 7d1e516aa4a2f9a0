#!/usr/bin/env bash
# Usage: run.sh COMMAND... Passes if the command is clean, and if it reports the planted leak.
set -euo pipefail

"$@"
if report=$("$@" with-leak 2>&1) || ! grep -q leaky_row_get <<<"$report"; then
    echo "the planted leak was not caught" >&2
    exit 1
fi
