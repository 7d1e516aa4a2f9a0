#!/usr/bin/env bash
# The live demo, over TLS. It checks each of its own steps, and must leave nothing behind.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
mkdir temporary
TMPDIR=$PWD/temporary "$MCXSEC" demo --live >story
for text in "with TLS" "cannot decrypt" "the revocation reaches dave"; do has "$text" story; done
same "$(ls -A temporary)" ""
fails 2 "go with --live" home demo --insecure
