{{- define "sidegate.webhook" -}}
{{- $root := first . -}}
admissionReviewVersions: [v1]
timeoutSeconds: 10
clientConfig:
  {{- if $root.Values.webhooks.url }}
  url: {{ print $root.Values.webhooks.url (last .) | quote }}
  {{- else }}
  service:
    name: {{ include "sidegate.name" $root }}-webhooks
    namespace: {{ quote $root.Release.Namespace }}
    path: {{ last . }}
  {{- end }}
{{- end -}}

{{- define "sidegate.webhookMetadata" -}}
{{ include "sidegate.metadata" (list . "" "") }}
  {{- if .Values.webhooks.certManager.enabled }}
  annotations:
    cert-manager.io/inject-ca-from: {{ .Release.Namespace }}/{{ include "sidegate.name" . }}-webhooks
  {{- end }}
{{- end -}}

{{- if .Values.webhooks.enabled }}
{{- $name := include "sidegate.name" . }}
apiVersion: v1
kind: Service
{{ include "sidegate.metadata" (list . "-webhooks" .Release.Namespace) }}
spec:
  selector: {{- include "sidegate.selector" (list . "controller") | nindent 4 }}
  ports:
    - {name: https, protocol: TCP, port: 443, targetPort: webhooks}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
{{ include "sidegate.webhookMetadata" . }}
webhooks:
  - name: validate.sidegate.dev
    {{- include "sidegate.webhook" (list . "/validate") | nindent 4 }}
    sideEffects: None
    failurePolicy: {{ .Values.webhooks.validationFailurePolicy }}
    rules:
      - apiGroups: [sidegate.dev]
        apiVersions: [v1alpha1]
        resources: [accesspolicies, clusteraccesspolicies, routemaps, identityproviders, attributesets]
        operations: [CREATE, UPDATE]
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
{{ include "sidegate.webhookMetadata" . }}
webhooks:
  - name: inject.sidegate.dev
    {{- include "sidegate.webhook" (list . "/inject") | nindent 4 }}
    sideEffects: NoneOnDryRun
    # A labelled pod never starts without its sidecar, and no other pod depends on the controller.
    failurePolicy: Fail
    objectSelector:
      matchLabels:
        sidegate.dev/inject: "true"
    rules:
      - apiGroups: [""]
        apiVersions: [v1]
        resources: [pods]
        operations: [CREATE]
---
{{- if not .Values.webhooks.certManager.enabled }}
# Empty, so that rendering is repeatable. The controller fills it, and the webhooks' caBundle too.
apiVersion: v1
kind: Secret
{{ include "sidegate.metadata" (list . "-webhooks" .Release.Namespace) }}
{{- else }}
apiVersion: cert-manager.io/v1
kind: Certificate
{{ include "sidegate.metadata" (list . "-webhooks" .Release.Namespace) }}
spec:
  secretName: {{ $name }}-certificate
  dnsNames:
    - {{ $name }}-webhooks.{{ .Release.Namespace }}.svc
    {{- with .Values.webhooks.url }}
    - {{ (urlParse .).hostname | quote }}
    {{- end }}
  issuerRef: {{ .Values.webhooks.certManager.issuerRef | default (dict "name" (print $name "-webhooks")) | toJson }}
{{- if not .Values.webhooks.certManager.issuerRef }}
---
apiVersion: cert-manager.io/v1
kind: Issuer
{{ include "sidegate.metadata" (list . "-webhooks" .Release.Namespace) }}
spec:
  ca: {secretName: {{ $name }}-authority}
---
# A CA that outlives the certificates, so that a renewal never outruns the kubelet's copy of the Secret.
apiVersion: cert-manager.io/v1
kind: Certificate
{{ include "sidegate.metadata" (list . "-authority" .Release.Namespace) }}
spec:
  isCA: true
  commonName: {{ $name }}-authority
  secretName: {{ $name }}-authority
  duration: 87600h
  privateKey: {rotationPolicy: Never}
  issuerRef: {name: {{ $name }}-authority}
---
apiVersion: cert-manager.io/v1
kind: Issuer
{{ include "sidegate.metadata" (list . "-authority" .Release.Namespace) }}
spec:
  selfSigned: {}
{{- end }}
{{- end }}
{{- end }}
