groups:
  - name: sidegate
    rules:
      - alert: SidegateNotReady
        expr: sidegate_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.pod }} answers every check with 503. Its log says why."
      - alert: SidegateStale
        expr: max by (namespace) (sidegate_staleness_seconds) > 300
        labels: {severity: warning}
        annotations:
          summary: "Sidecars in {{ $labels.namespace }} are out of touch with the cluster, and may miss new denies."
      - alert: SidegateInvalidObjects
        expr: max by (namespace) (sidegate_invalid_objects) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "An invalid object fails closed in {{ $labels.namespace }}. See `kubectl get sidegate`."
      - alert: SidegateReloadFailing
        expr: sidegate_reload_failing == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has invalid policy files, and still enforces the last good ones."
      - alert: SidegateKeyFetchesFailing
        expr: sum by (namespace) (rate(sidegate_key_fetches_total{result="failure"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "An issuer's keys cannot be fetched in {{ $labels.namespace }}. The last ones last for 24 hours."
      - alert: SidegateUnavailable
        expr: sum by (namespace) (rate(sidegate_refusals_total{status=~"5.."}[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Checks in {{ $labels.namespace }} get 5xx. The decision log gives the reason."
      - alert: SidegateDecisionLogDropping
        expr: sum by (namespace) (rate(sidegate_decision_log_dropped_lines_total[5m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The decision log in {{ $labels.namespace }} is losing lines."
      - alert: SidegateDryRun
        expr: sum by (namespace) (rate(sidegate_dry_run_passes_total[1h])) > 0
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "--dry-run has let denied requests through in {{ $labels.namespace }} for a day."
