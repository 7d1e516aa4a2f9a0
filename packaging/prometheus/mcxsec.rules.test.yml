# For 'promtool test rules'. Each alert must stay quiet at first, and then fire for the instance
# "bad" alone. A series has one value a minute.
rule_files: [mcxsec.rules.yml]
evaluation_interval: 1m
tests:
  # Only our own jobs count, and not for a single missed scrape.
  - interval: 1m
    input_series:
      - {series: 'up{job="mcxsec-gms", instance="bad"}', values: 1 0x20}
      - {series: 'up{job="mcxsec-kms", instance="good"}', values: 1 0 1x20}
      - {series: 'up{job="other", instance="other"}', values: 0x20}
    alert_rule_test:
      - {alertname: McxsecDown, eval_time: 1m}
      - alertname: McxsecDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical, job: mcxsec-gms}
            exp_annotations:
              summary: "bad does not answer."

  # A moment's failure raises no alert.
  - interval: 1m
    input_series:
      - {series: 'mcxsec_healthy{instance="bad"}', values: 1 0x20}
      - {series: 'mcxsec_healthy{instance="good"}', values: 1 0 1x20}
    alert_rule_test:
      - {alertname: McxsecUnhealthy, eval_time: 1m}
      - alertname: McxsecUnhealthy
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: "bad cannot do its work. Its /healthz gives the cause."

  # Three failures in a quarter of an hour count, and one does not.
  - interval: 1m
    input_series:
      - {series: 'mcxsec_healthy{instance="bad"}', values: 1 0 1 0 1 0 1x20}
      - {series: 'mcxsec_healthy{instance="good"}', values: 1 0 1x20}
    alert_rule_test:
      - {alertname: McxsecHealthFlaps, eval_time: 4m}
      - alertname: McxsecHealthFlaps
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "bad keeps failing. Look for the event unhealthy in its log."

  # An unhealthy server has an alert of its own, and refusals are the clients' fault.
  - interval: 1m
    input_series:
      - {series: 'mcxsec_http_responses_total{instance="bad", code="5xx"}', values: 0+3x20}
      - {series: 'mcxsec_healthy{instance="bad"}', values: 1x20}
      - {series: 'mcxsec_http_responses_total{instance="good", code="5xx"}', values: 0 1x20}
      - {series: 'mcxsec_http_responses_total{instance="good", code="4xx"}', values: 0+3x20}
      - {series: 'mcxsec_healthy{instance="good"}', values: 1x20}
      - {series: 'mcxsec_http_responses_total{instance="unhealthy", code="5xx"}', values: 0+3x20}
      - {series: 'mcxsec_healthy{instance="unhealthy"}', values: 0x20}
    alert_rule_test:
      - {alertname: McxsecRequestsFail, eval_time: 9m}
      - alertname: McxsecRequestsFail
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, code: 5xx}
            exp_annotations:
              summary: "bad fails requests. Look for the event refused in its log."

  # A revocation has five minutes.
  - interval: 1m
    input_series:
      - {series: 'mcxsec_gms_oldest_unconfirmed_revocation_seconds{instance="bad"}', values: 0+60x20}
      - {series: 'mcxsec_gms_oldest_unconfirmed_revocation_seconds{instance="good"}', values: 0 60 120 0x20}
    alert_rule_test:
      - {alertname: McxsecRevocationUnconfirmed, eval_time: 5m}
      - alertname: McxsecRevocationUnconfirmed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: "A member may still use a revoked key. Run 'mcxsec group list --behind' for bad."

  # Members are behind for a moment after each rekey.
  - interval: 1m
    input_series:
      - {series: 'mcxsec_gms_members_behind{instance="bad"}', values: 5000 1x20}
      - {series: 'mcxsec_gms_members_behind{instance="good"}', values: 5000 0x10 5000x10}
    alert_rule_test:
      - {alertname: McxsecMembersBehind, eval_time: 14m}
      - alertname: McxsecMembersBehind
        eval_time: 16m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "Members lack keys. Run 'mcxsec group list --behind' for bad."

  # The same holds for a signalling server's clients.
  - interval: 1m
    input_series:
      - {series: 'mcxsec_server_clients_behind{instance="bad"}', values: 5000 1x20}
      - {series: 'mcxsec_server_clients_behind{instance="good"}', values: 5000 0x10 5000x10}
    alert_rule_test:
      - {alertname: McxsecClientsBehind, eval_time: 14m}
      - alertname: McxsecClientsBehind
        eval_time: 16m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "Clients of bad lack keys. Look for download_failed in its log."

  # One group is enough.
  - interval: 1m
    input_series:
      - {series: 'mcxsec_gms_groups_unreadable{instance="bad"}', values: 0 1x20}
      - {series: 'mcxsec_gms_groups_unreadable{instance="good"}', values: 0x20}
    alert_rule_test:
      - {alertname: McxsecGroupsUnreadable, eval_time: 1m}
      - alertname: McxsecGroupsUnreadable
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: "bad cannot read groups that members subscribe to."

  # The clock starts at 0, and 3 days are 259200 s. A home that is its own KMS needs no reserve.
  - interval: 1m
    input_series:
      - {series: 'mcxsec_identity_keys_expiry_timestamp_seconds{instance="bad"}', values: 259500x20}
      - {series: 'mcxsec_identity_keys_issued_here{instance="bad"}', values: 0x20}
      - {series: 'mcxsec_identity_keys_expiry_timestamp_seconds{instance="good"}', values: 345600x20}
      - {series: 'mcxsec_identity_keys_issued_here{instance="good"}', values: 0x20}
      - {series: 'mcxsec_identity_keys_expiry_timestamp_seconds{instance="own-kms"}', values: 3600x20}
      - {series: 'mcxsec_identity_keys_issued_here{instance="own-kms"}', values: 1x20}
    alert_rule_test:
      - {alertname: McxsecIdentityKeysExpire, eval_time: 10m}
      - alertname: McxsecIdentityKeysExpire
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: "bad has identity keys for less than 3 days. Look for renewal_failed in its log."

  # 14 days are 1209600 s. A certificate with no end never counts.
  - interval: 1m
    input_series:
      - {series: 'mcxsec_tls_certificate_expiry_timestamp_seconds{instance="bad"}', values: 1209900x20}
      - {series: 'mcxsec_tls_certificate_expiry_timestamp_seconds{instance="good"}', values: 1296000x20}
      - {series: 'mcxsec_tls_certificate_expiry_timestamp_seconds{instance="endless"}', values: 0x20}
    alert_rule_test:
      - {alertname: McxsecTlsCertificateExpires, eval_time: 10m}
      - alertname: McxsecTlsCertificateExpires
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "The TLS certificate of bad has less than 14 days left. Replace it, and send SIGHUP."

  # 30 days are 2592000 s. A certificate with no end never counts.
  - interval: 1m
    input_series:
      - {series: 'mcxsec_kms_certificate_expiry_timestamp_seconds{instance="bad"}', values: 2592300x20}
      - {series: 'mcxsec_kms_certificate_expiry_timestamp_seconds{instance="good"}', values: 2678400x20}
      - {series: 'mcxsec_kms_certificate_expiry_timestamp_seconds{instance="endless"}', values: 0x20}
    alert_rule_test:
      - {alertname: McxsecKmsCertificateExpires, eval_time: 10m}
      - alertname: McxsecKmsCertificateExpires
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "The KMS certificate that bad holds has less than 30 days left."

  # 30 days are 2592000 s. A certificate with no end never counts.
  - interval: 1m
    input_series:
      - {series: 'mcxsec_partner_certificate_expiry_timestamp_seconds{instance="bad"}', values: 2592300x20}
      - {series: 'mcxsec_partner_certificate_expiry_timestamp_seconds{instance="good"}', values: 2678400x20}
      - {series: 'mcxsec_partner_certificate_expiry_timestamp_seconds{instance="endless"}', values: 0x20}
    alert_rule_test:
      - {alertname: McxsecPartnerCertificateExpires, eval_time: 10m}
      - alertname: McxsecPartnerCertificateExpires
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "A partner's KMS certificate that bad holds has less than 30 days left."

  # A day is 86400 s. Keys with no end never count.
  - interval: 1m
    input_series:
      - {series: 'mcxsec_gms_next_key_expiry_timestamp_seconds{instance="bad"}', values: 86700x20}
      - {series: 'mcxsec_gms_next_key_expiry_timestamp_seconds{instance="good"}', values: 172800x20}
      - {series: 'mcxsec_gms_next_key_expiry_timestamp_seconds{instance="endless"}', values: 0x20}
    alert_rule_test:
      - {alertname: McxsecGroupKeyExpires, eval_time: 10m}
      - alertname: McxsecGroupKeyExpires
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "A group's key at bad expires within a day, and has no successor. Rekey the group."

  # A token that is renewed in time never counts, however short its life.
  - interval: 1m
    input_series:
      - {series: 'mcxsec_access_token_expiry_timestamp_seconds{instance="bad"}', values: 300x20}
      - {series: 'mcxsec_access_token_expiry_timestamp_seconds{instance="good"}', values: 120+60x20}
      - {series: 'mcxsec_access_token_expiry_timestamp_seconds{instance="no-token"}', values: 0x20}
    alert_rule_test:
      - {alertname: McxsecAccessTokenExpired, eval_time: 10m}
      - alertname: McxsecAccessTokenExpired
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "The token in the --token-file of bad has expired."
