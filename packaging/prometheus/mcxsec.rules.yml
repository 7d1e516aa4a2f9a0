# Prometheus alert rules for mcxsec's servers and agents. Name this file under rule_files, and scrape
# /metrics in jobs whose names begin with "mcxsec". The thresholds suit key periods of a month.
groups:
  - name: mcxsec-health
    rules:
      - alert: McxsecDown
        expr: up{job=~"mcxsec.*"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: McxsecUnhealthy
        expr: mcxsec_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot do its work. Its /healthz gives the cause."

      # A server that fails and recovers by turns never stays unhealthy for a whole minute.
      - alert: McxsecHealthFlaps
        expr: changes(mcxsec_healthy[15m]) >= 6
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps failing. Look for the event unhealthy in its log."

      - alert: McxsecRequestsFail
        expr: increase(mcxsec_http_responses_total{code="5xx"}[5m]) > 0 and ignoring (code) mcxsec_healthy == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} fails requests. Look for the event refused in its log."

  - name: mcxsec-delivery
    rules:
      - alert: McxsecRevocationUnconfirmed
        expr: mcxsec_gms_oldest_unconfirmed_revocation_seconds > 300
        labels: {severity: critical}
        annotations:
          summary: "A member may still use a revoked key. Run 'mcxsec group list --behind' for {{ $labels.instance }}."

      - alert: McxsecMembersBehind
        expr: mcxsec_gms_members_behind > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Members lack keys. Run 'mcxsec group list --behind' for {{ $labels.instance }}."

      - alert: McxsecClientsBehind
        expr: mcxsec_server_clients_behind > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Clients of {{ $labels.instance }} lack keys. Look for download_failed in its log."

      - alert: McxsecGroupsUnreadable
        expr: mcxsec_gms_groups_unreadable > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read groups that members subscribe to."

  # An expiry of 0 means that there is no such thing, or that it has no end.
  - name: mcxsec-expiry
    rules:
      # A home that is its own KMS issues each key set only just before it is needed.
      - alert: McxsecIdentityKeysExpire
        expr: mcxsec_identity_keys_expiry_timestamp_seconds - time() < 3 * 86400 unless mcxsec_identity_keys_issued_here == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has identity keys for less than 3 days. Look for renewal_failed in its log."

      - alert: McxsecTlsCertificateExpires
        expr: (mcxsec_tls_certificate_expiry_timestamp_seconds > 0) - time() < 14 * 86400
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The TLS certificate of {{ $labels.instance }} has less than 14 days left. Replace it, and send SIGHUP."

      - alert: McxsecKmsCertificateExpires
        expr: (mcxsec_kms_certificate_expiry_timestamp_seconds > 0) - time() < 30 * 86400
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The KMS certificate that {{ $labels.instance }} holds has less than 30 days left."

      - alert: McxsecPartnerCertificateExpires
        expr: (mcxsec_partner_certificate_expiry_timestamp_seconds > 0) - time() < 30 * 86400
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A partner's KMS certificate that {{ $labels.instance }} holds has less than 30 days left."

      - alert: McxsecGroupKeyExpires
        expr: (mcxsec_gms_next_key_expiry_timestamp_seconds > 0) - time() < 86400
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A group's key at {{ $labels.instance }} expires within a day, and has no successor. Rekey the group."

      # Tokens are short-lived and another program renews them, so only one that stays expired counts.
      - alert: McxsecAccessTokenExpired
        expr: (mcxsec_access_token_expiry_timestamp_seconds > 0) < time()
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The token in the --token-file of {{ $labels.instance }} has expired."
