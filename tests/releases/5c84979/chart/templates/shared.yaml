{{- if .Values.shared.enabled }}
{{- $name := include "sidegate.name" . }}
{{- $shared := .Values.shared }}
{{- $metadata := include "sidegate.metadata" (list . "-shared" (include "sidegate.sharedNamespace" .)) }}
apiVersion: v1
kind: ServiceAccount
{{ $metadata }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
{{ $metadata }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}-reader}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}-shared, namespace: {{ include "sidegate.sharedNamespace" . | quote }}}
---
apiVersion: v1
kind: Service
{{ $metadata }}
spec:
  selector: {{- include "sidegate.selector" (list . "shared") | nindent 4 }}
  ports:
    - {name: grpc, protocol: TCP, port: 8481, appProtocol: {{ $shared.tlsSecret | empty | ternary "kubernetes.io/h2c" "https" }}}
    {{- if $shared.apiKeySecret }}
    - {name: api, protocol: TCP, port: 8480}
    {{- end }}
{{- with $shared.allowFrom }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ $metadata }}
spec:
  podSelector:
    matchLabels: {{- include "sidegate.selector" (list $ "shared") | nindent 6 }}
  ingress:
    - from: {{ toJson . }}
    - ports: [{port: 8482}]
{{- end }}
---
apiVersion: apps/v1
kind: Deployment
{{ $metadata }}
spec:
  replicas: {{ $shared.replicas }}
  selector:
    matchLabels: {{- include "sidegate.selector" (list . "shared") | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "sidegate.selector" (list . "shared") | fromYaml) $shared.labels | toYaml | nindent 8 }}
    spec:
      serviceAccountName: {{ $name }}-shared
      {{- include "sidegate.pod" (list . "shared") | nindent 6 }}
      containers:
        - name: sidegate
          args:
            - serve
            - --kubernetes
            - --labels-file=/etc/sidegate/pod/labels
            - --grpc-addr=[$(POD_IP)]:8481
            - --admin-addr=[$(POD_IP)]:8482
            - --drain-delay=5s
            {{- if $shared.apiKeySecret }}
            - --http-addr=[$(POD_IP)]:8480
            - --api-key-file=/etc/sidegate/keys/keys
            {{- end }}
            {{- if $shared.tlsSecret }}
            - --tls-cert=/etc/sidegate/tls/tls.crt
            - --tls-key=/etc/sidegate/tls/tls.key
            {{- end }}
          ports:
            - {name: grpc, protocol: TCP, containerPort: 8481}
            - {name: sidegate-admin, protocol: TCP, containerPort: 8482}
          resources: {{ toJson $shared.resources }}
          {{- $secrets := dict "keys" $shared.apiKeySecret "tls" $shared.tlsSecret }}
          volumeMounts:
            - {name: pod, mountPath: /etc/sidegate/pod, readOnly: true}
            {{- range $volume, $secret := $secrets }}{{ if $secret }}
            - {name: {{ $volume }}, mountPath: /etc/sidegate/{{ $volume }}, readOnly: true}
            {{- end }}{{ end }}
          {{- include "sidegate.container" . | nindent 10 }}
            {{- range $variable, $value := $shared.env }}
            - {name: {{ quote $variable }}, value: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }}}
            {{- end }}
      volumes:
        - name: pod
          downwardAPI:
            items:
              - {path: labels, fieldRef: {fieldPath: metadata.labels}}
        {{- range $volume, $secret := $secrets }}{{ if $secret }}
        - {name: {{ $volume }}, secret: {secretName: {{ quote $secret }}}}
        {{- end }}{{ end }}
{{- end }}
