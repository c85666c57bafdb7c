{{- $name := include "sidegate.name" . }}
{{- $keepsCertificate := and .Values.webhooks.enabled (not .Values.webhooks.certManager.enabled) }}
apiVersion: v1
kind: ServiceAccount
{{ include "sidegate.metadata" (list . "-controller" .Release.Namespace) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
{{ include "sidegate.metadata" (list . "-controller" "") }}
rules:
  - apiGroups: [sidegate.dev]
    resources: [accesspolicies, clusteraccesspolicies, routemaps, identityproviders, attributesets]
    verbs: [get, list, watch]
  - apiGroups: [sidegate.dev]
    resources:
      - accesspolicies/status
      - clusteraccesspolicies/status
      - routemaps/status
      - identityproviders/status
      - attributesets/status
    verbs: [patch]
  - apiGroups: [events.k8s.io]
    resources: [events]
    verbs: [create, patch]
  {{- if $keepsCertificate }}
  - apiGroups: [admissionregistration.k8s.io]
    resources: [validatingwebhookconfigurations, mutatingwebhookconfigurations]
    resourceNames: [{{ $name }}]
    verbs: [get, patch]
  {{- end }}
  {{- if and .Values.webhooks.enabled .Values.rbac.bindOnInjection }}
  # Kubernetes lets it bind only rights that it holds itself.
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [rolebindings]
    verbs: [create]
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
{{ include "sidegate.metadata" (list . "-controller" .Release.Namespace) }}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ $name }}]
    verbs: [get, update, patch]
  {{- if $keepsCertificate }}
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [{{ $name }}-webhooks]
    verbs: [get, update]
  {{- end }}
{{- range $kind, $namespace := dict "ClusterRole" "" "Role" .Release.Namespace }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
{{ include "sidegate.metadata" (list $ "-controller" $namespace) }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ $name }}-controller}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}-controller, namespace: {{ quote $.Release.Namespace }}}
{{- end }}
