#!/usr/bin/env bash
# Usage: watch.sh [--expect-race] COMMAND... Fails if ThreadSanitizer reports on the command or on
# any process that it starts, whatever becomes of that process's output and exit status.
set -euo pipefail
expected=false
if [ "$1" = --expect-race ]; then
    expected=true
    shift
fi
[ "$(nproc)" -gt 1 ] || { echo "SKIPPED: with one core, the commands start no threads"; exit 77; }
reports=$(mktemp -d)
trap 'rm -rf "$reports"' EXIT

# ThreadSanitizer cannot place its memory among the widest random addresses that kernels use.
fixed=(setarch -R)
"${fixed[@]}" true 2>/dev/null || fixed=()
status=0
TSAN_OPTIONS="log_path=$reports/race halt_on_error=1 atexit_sleep_ms=0" "${fixed[@]}" "$@" || status=$?

if $expected; then
    grep -h 'SUMMARY: ThreadSanitizer: data race' "$reports"/race.*
elif cat "$reports"/race.* 2>/dev/null; then
    exit 1
else
    exit "$status"
fi
