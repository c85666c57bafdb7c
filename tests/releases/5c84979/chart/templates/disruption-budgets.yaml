{{- if .Values.podDisruptionBudget.enabled }}
{{- $components := dict "controller" .Release.Namespace }}
{{- if .Values.shared.enabled }}
{{- $_ := set $components "shared" (include "sidegate.sharedNamespace" .) }}
{{- end }}
{{- range $component, $namespace := $components }}
---
apiVersion: {{ semverCompare ">=1.21.0-0" $.Capabilities.KubeVersion.Version | ternary "policy/v1" "policy/v1beta1" }}
kind: PodDisruptionBudget
{{ include "sidegate.metadata" (list $ (print "-" $component) $namespace) }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "sidegate.selector" (list $ $component) | nindent 6 }}
{{- end }}
{{- end }}
