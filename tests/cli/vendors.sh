#!/usr/bin/env bash
# Other vendors' files through the program, and our documents against the 3GPP schema.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/harness/vendors.bash
. "$MCXSEC_SOURCE/tests/harness/vendors.bash"

need_vectors
documents=$MCXSEC_VECTORS/kms
enrol alice
as kms kms issue 'sip:a&b@example.org' --periods 2 >keys.xml
xmllint --nonet --noout --schema "$documents/xsd/kms-all.xsd" cert.xml keys.xml 2>err || die "$(cat err)"

deviations() {
    field 'select(.uri).deviations | join(" ")' "$1" import "$documents/$1-keyprov.xml" "$documents/$1-$2.xml"
}
same "$(deviations vectorcore certcache)" ""
same "$(deviations openmcx init)" base64-identifier
same "$(deviations streamwide init)" "hex-identifier period-from-1970"
fails 1 "does not validate" kapsch import "$documents"/kapsch-*.xml
same "$(as kapsch status 2>/dev/null)" ""
fails 1 "404" vectorcore import "$documents/vectorcore-error.xml"

for section in alea-gmk thales-gmk streamwide-old-gmk streamwide-period-1518; do
    credentials | as "$section" import - >/dev/null
    as "$section" trust gms "$(vector_text sender_uri)" --kms "$(vector_text sender_kms_uri)" >/dev/null
    vector message >message
    allow=()
    case $section in
    thales-gmk) allow=(--allow unknown-params) ;;
    streamwide-period-*) allow=(--allow period-mismatch) ;;
    esac
    [ ${#allow[@]} = 0 ] || fails 1 "use ${allow[*]}" "$section" key receive message
    [ "$(vector conformant)" = 01 ] || fails 1 "strict" "$section" key receive message --strict
    same "$(field '.key + .key_id + .rand' "$section" key receive message --show-secrets "${allow[@]}")" \
        "$(vector key)$(vector key_id)$(vector rand)"
done
