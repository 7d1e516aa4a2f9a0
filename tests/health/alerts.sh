#!/usr/bin/env bash
# The alert rules pass their own tests, and each metric that they name is served in a valid form.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
# shellcheck source=tests/health/health.bash
. "$MCXSEC_SOURCE/tests/health/health.bash"
need promtool curl openssl
rules=$MCXSEC_SOURCE/packaging/prometheus/mcxsec.rules
promtool check rules "$rules.yml" >/dev/null
promtool test rules "$rules.test.yml"
same "$(grep -oP 'alertname: \K\w+' "$rules.test.yml" | sort -u)" "$(grep -oP 'alert: \K\w+' "$rules.yml" | sort)"

enrol gms server alice
tokens alice
make_group gms "$GROUP" alice >/dev/null
serve_kms
serve_gms 127.0.0.1:0
serve_signalling server 127.0.0.1:0
start alice alice agent --insecure --token-file alice.token --gms "$(address gms sip)" --group "$GROUP" \
    --listen 127.0.0.1:0
for name in kms gms server alice; do
    is_healthy "$name"
    fetch --fail "$(url "$name" http)/metrics" >"$name.metrics"
    promtool check metrics <"$name.metrics" || die "promtool refuses the metrics of $name"
done
while read -r named; do
    grep -qE "^${named}[ {]" ./*.metrics || die "no server has the metric $named"
done < <(grep -oP 'mcxsec_\w+' "$rules.yml" | sort -u)

# An agent is healthy only while its server has accepted it.
stop gms
fails_for alice "the agent is not subscribed at its GMS"
stop alice server kms
