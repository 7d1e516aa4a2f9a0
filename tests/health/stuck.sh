#!/usr/bin/env bash
# A log that nobody reads brings the event loop to a halt. /healthz still answers, and fails.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/health/health.bash
. "$MCXSEC_SOURCE/tests/health/health.bash"
need curl
enrol gms alice
tokens alice
mkfifo pipe
exec {pipe}<>pipe
serve_gms 127.0.0.1:0 --log pipe
health=$(url gms http)/healthz
is_healthy gms

fails_with() {
    answers 503 "$health" && grep -qF "$1" body
}

# The loop logs this refusal, and so waits for room in the pipe.
dd if=/dev/zero of=pipe oflag=nonblock bs=1 2>/dev/null || true
dial "$(address gms sip)"
compose MESSAGE "" /dev/null >&3
eventually fails_with "the event loop is stuck"
has "the log cannot be written" body
same "$(metric "$(url gms http)" healthy)" 0

spawn reader cat pipe
expect 405
is_healthy gms
options_give gms 200
stop gms
exec {pipe}>&-
