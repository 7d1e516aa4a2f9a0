#!/usr/bin/env bash
# Every answer that the KMS gave in the other tests, against the 3GPP schema. CTest runs those first.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
need_vectors

# A test that was skipped has no folder. One that has a folder must have left answers in it.
for folder in "$KEPT_ANSWERS"/*/; do
    xmllint --nonet --noout --schema "$MCXSEC_VECTORS/kms/xsd/kms-all.xsd" "$folder"answer-*.xml 2>err ||
        die "$(grep -v validates err)"
done
