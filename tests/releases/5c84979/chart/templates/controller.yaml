{{- $name := include "sidegate.name" . }}
{{- $webhooks := .Values.webhooks }}
{{- $mountsCertificate := and $webhooks.enabled $webhooks.certManager.enabled }}
{{- $mode := .Values.sidecar.mode }}
{{- if eq $mode "auto" }}
{{- $mode = semverCompare ">=1.29.0-0" .Capabilities.KubeVersion.Version | ternary "native" "container" }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
{{ include "sidegate.metadata" (list . "-controller" .Release.Namespace) }}
spec:
  replicas: {{ .Values.controller.replicas }}
  selector:
    matchLabels: {{- include "sidegate.selector" (list . "controller") | nindent 6 }}
  template:
    metadata:
      labels: {{- include "sidegate.selector" (list . "controller") | nindent 8 }}
      annotations: {{ toJson .Values.controller.podAnnotations }}
    spec:
      serviceAccountName: {{ $name }}-controller
      {{- include "sidegate.pod" (list . "controller") | nindent 6 }}
      nodeSelector: {{ toJson .Values.controller.nodeSelector }}
      tolerations: {{ toJson .Values.controller.tolerations }}
      {{- with .Values.controller.priorityClassName }}
      priorityClassName: {{ quote . }}
      {{- end }}
      containers:
        - name: controller
          args:
            - controller
            - --name={{ $name }}
            - --admin-addr=[$(POD_IP)]:8482
            - --log-level={{ .Values.controller.logLevel }}
            - {{ print "--image=" (include "sidegate.image" .) | quote }}
            - --image-pull-policy={{ .Values.image.pullPolicy }}
            {{- range .Values.image.pullSecrets }}
            - {{ print "--image-pull-secret=" . | quote }}
            {{- end }}
            - --sidecar-mode={{ $mode }}
            - --sidecar-drain-delay={{ int .Values.sidecar.drainDelaySeconds }}
            - {{ print "--sidecar-resources=" (toJson .Values.sidecar.resources) | quote }}
            - {{ print "--sidecar-env=" (toJson .Values.sidecar.env) | quote }}
            {{- if $webhooks.enabled }}
            - --webhook-addr=[$(POD_IP)]:9443
            - --drain-delay=5s
            {{- if .Values.rbac.bindOnInjection }}
            - --reader-role={{ $name }}-reader
            {{- end }}
            {{- if $mountsCertificate }}
            - --tls-cert=/etc/sidegate/tls/tls.crt
            - --tls-key=/etc/sidegate/tls/tls.key
            {{- else }}
            - --tls-secret={{ $name }}-webhooks
            - --webhook-host={{ $name }}-webhooks.{{ .Release.Namespace }}.svc
            {{- with $webhooks.url }}
            - --webhook-host={{ (urlParse .).hostname }}
            {{- end }}
            {{- end }}
            {{- end }}
          ports:
            - {name: webhooks, protocol: TCP, containerPort: 9443}
            - {name: probes, protocol: TCP, containerPort: 8482}
          resources: {{ toJson .Values.controller.resources }}
          {{- include "sidegate.container" . | nindent 10 }}
      {{- if $mountsCertificate }}
          volumeMounts:
            - {name: tls, mountPath: /etc/sidegate/tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: {{ $name }}-certificate}
      {{- end }}
