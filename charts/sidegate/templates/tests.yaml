{{- /* `helm test`: a workload that the webhook protects, and a client that must get 200 and 403 from it. */ -}}
{{- define "sidegate.testMetadata" -}}
{{ include "sidegate.metadata" (list (first .) (last .) (first .).Release.Namespace) }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-weight: {{ index . 1 | quote }}
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{- end -}}
{{- define "sidegate.testContainer" -}}
image: {{ include "sidegate.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
resources:
  requests: {cpu: 10m, memory: 16Mi}
  limits: {cpu: 200m, memory: 64Mi}
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: {drop: [ALL]}
{{- end -}}
{{- define "sidegate.testPod" -}}
serviceAccountName: {{ include "sidegate.name" . }}-test
automountServiceAccountToken: false
terminationGracePeriodSeconds: 1
securityContext:
  runAsNonRoot: true
  seccompProfile: {type: RuntimeDefault}
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end -}}
{{- if .Values.webhooks.enabled }}
{{- $name := print (include "sidegate.name" .) "-test" }}
{{- $workload := include "sidegate.selector" (list . "test") | fromYaml }}
apiVersion: v1
kind: ServiceAccount
{{ include "sidegate.testMetadata" (list . 0 "-test") }}
{{- if not .Values.rbac.bindOnInjection }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
{{ include "sidegate.testMetadata" (list . 0 "-test") }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ include "sidegate.name" . }}-reader}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ quote .Release.Namespace }}}
{{- end }}
---
apiVersion: v1
kind: Service
{{ include "sidegate.testMetadata" (list . 0 "-test") }}
spec:
  selector: {{ toJson $workload }}
  ports:
    - {name: http, protocol: TCP, port: 80, targetPort: sidegate-proxy}
---
apiVersion: sidegate.dev/v1alpha1
kind: RouteMap
{{ include "sidegate.testMetadata" (list . 0 "-test") }}
spec:
  workloadSelector: {matchLabels: {{ toJson $workload }}}
  routes:
    {{- range list "allowed" "denied" }}
    - {path: /sidegate-test/{{ . }}, anonymous: true, action: {{ . }}, resource: {type: sidegate-test}}
    {{- end }}
{{- range $effect, $action := dict "allow" "allowed" "deny" "denied" }}
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
{{ include "sidegate.testMetadata" (list $ 1 (print "-test-" $effect)) }}
spec:
  workloadSelector: {matchLabels: {{ toJson $workload }}}
  effect: {{ $effect }}
  target: {resources: [sidegate-test], actions: [{{ $action }}]}
  conditions: {always: true}
{{- end }}
---
apiVersion: apps/v1
kind: Deployment
{{ include "sidegate.testMetadata" (list . 2 "-test") }}
spec:
  selector:
    matchLabels: {{ toJson $workload }}
  template:
    metadata:
      labels: {{ merge (dict "sidegate.dev/inject" "true") $workload | toJson }}
      annotations:
        sidegate.dev/proxy-to: "8081"
    spec:
      {{- include "sidegate.testPod" . | nindent 6 }}
      containers:
        - name: application
          args: [pod, test-application]
          {{- include "sidegate.testContainer" . | nindent 10 }}
---
apiVersion: v1
kind: Pod
{{ include "sidegate.testMetadata" (list . 3 "-test-client") }}
spec:
  {{- include "sidegate.testPod" . | nindent 2 }}
  restartPolicy: Never
  containers:
    - name: client
      # The kubelet's variable for the Service, so that the test needs no DNS.
      args: [pod, test-client, "$({{ $name | upper | replace "-" "_" }}_SERVICE_HOST)"]
      {{- include "sidegate.testContainer" . | nindent 6 }}
{{- end }}
