{{- $name := include "sidegate.name" . }}
# What a sidecar reads in its own namespace. It is only ever bound by RoleBindings.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
{{ include "sidegate.metadata" (list . "-reader" "") }}
rules:
  - apiGroups: [sidegate.dev]
    resources: [accesspolicies, routemaps, identityproviders, attributesets]
    verbs: [list, watch]
{{- range .Values.rbac.namespaces }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
{{ include "sidegate.metadata" (list $ "-workloads" .) }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}-reader}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: "system:serviceaccounts:{{ . }}"}
{{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
{{ include "sidegate.metadata" (list . "-cluster-reader" "") }}
rules:
  - apiGroups: [sidegate.dev]
    resources: [clusteraccesspolicies]
    verbs: [list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
{{ include "sidegate.metadata" (list . "-cluster-reader" "") }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}-cluster-reader}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: "system:serviceaccounts"}
{{- /* Routes, providers and sets are a guardrail's inputs, so writing them is a right of its own. */}}
{{- $authors := dict
  "-policy-author" (list "accesspolicies")
  "-input-author" (list "routemaps" "identityproviders" "attributesets")
  "-guardrail-author" (list "clusteraccesspolicies") }}
{{- range $suffix, $resources := $authors }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
{{ include "sidegate.metadata" (list $ $suffix "") }}
rules:
  - apiGroups: [sidegate.dev]
    resources: {{ toJson $resources }}
    verbs: [get, list, watch, create, update, patch, delete]
{{- end }}
