{{- define "sidegate.name" -}}
{{- (contains .Chart.Name .Release.Name) | ternary .Release.Name (printf "%s-sidegate" .Release.Name) | trunc 45 | trimSuffix "-" -}}
{{- end -}}

{{- define "sidegate.image" -}}
{{- required "image.repository is required: build the Dockerfile, push the image, and name it here" .Values.image.repository -}}
{{- with .Values.image.digest }}@{{ . }}{{ else }}:{{ .Values.image.tag | default .Chart.AppVersion }}{{ end }}
{{- end -}}

{{- define "sidegate.labels" -}}
app.kubernetes.io/name: sidegate
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{/* Takes (list $ component). */}}
{{- define "sidegate.selector" -}}
app.kubernetes.io/name: sidegate
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end -}}

{{/* Takes (list $ suffix namespace). The namespace is empty for a cluster-scoped object. */}}
{{- define "sidegate.metadata" -}}
metadata:
  name: {{ include "sidegate.name" (first .) }}{{ index . 1 }}
  {{- with last . }}
  namespace: {{ quote . }}
  {{- end }}
  labels: {{- include "sidegate.labels" (first .) | nindent 4 }}
{{- end -}}

{{- define "sidegate.sharedNamespace" -}}
{{- .Values.shared.namespace | default .Release.Namespace -}}
{{- end -}}

{{/* The fields that both Deployments' pods share. Takes (list $ component). */}}
{{- define "sidegate.pod" -}}
{{- with (first .).Values.image.pullSecrets -}}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{ end -}}
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  seccompProfile: {type: RuntimeDefault}
topologySpreadConstraints:
  - maxSkew: 1
    topologyKey: kubernetes.io/hostname
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels: {{- include "sidegate.selector" . | nindent 8 }}
{{- end -}}

{{/* The fields that both Deployments' containers share. It ends inside `env`. */}}
{{- define "sidegate.container" -}}
image: {{ include "sidegate.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: {drop: [ALL]}
livenessProbe:
  httpGet: {path: /healthz, port: 8482}
readinessProbe:
  httpGet: {path: /readyz, port: 8482}
  periodSeconds: 2
env:
  - name: POD_IP
    valueFrom: {fieldRef: {fieldPath: status.podIP}}
  - name: SIDEGATE_NAMESPACE
    valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
{{- end -}}
