{{- $monitoring := .Values.monitoring }}
{{- $labels := merge (include "sidegate.labels" . | fromYaml) $monitoring.labels }}
{{- $name := include "sidegate.name" . }}
{{- if $monitoring.podMonitor }}
{{- $selectors := dict "sidecars" (dict "sidegate.dev/inject" "true") }}
{{- if .Values.shared.enabled }}
{{- $_ := set $selectors "shared" (include "sidegate.selector" (list . "shared") | fromYaml) }}
{{- end }}
{{- range $suffix, $selector := $selectors }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{ dict "name" (print $name "-" $suffix) "namespace" $.Release.Namespace "labels" $labels | toJson }}
spec:
  namespaceSelector: {any: true}
  selector:
    matchLabels: {{ toJson $selector }}
  podMetricsEndpoints:
    - port: sidegate-admin
{{- end }}
{{- end }}
{{- if $monitoring.prometheusRule }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{ dict "name" $name "namespace" .Release.Namespace "labels" $labels | toJson }}
spec: {{- .Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if $monitoring.dashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{ dict "name" (print $name "-dashboard") "namespace" .Release.Namespace "labels" (merge (dict "grafana_dashboard" "1") $labels) | toJson }}
data:
  sidegate.json: {{ .Files.Get "files/dashboard.json" | quote }}
{{- end }}
