{{- $name := include "sidegate.name" . }}
{{- $webhooks := .Values.webhooks }}
{{- /* `helm upgrade --reuse-values` from an older chart lacks these values. */}}
{{- $port := int ($webhooks.port | default 9443) }}
{{- $proxy := .Values.proxy | default dict }}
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
  # A Service takes a moment to reach a pod that is ready. `helm install --wait` must not return before that.
  minReadySeconds: 3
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
            {{- /* Without the doubled $, the kubelet would put the controller's own values in place of $(NAME). */}}
            - {{ print "--sidecar-env=" (toJson .Values.sidecar.env | replace "$" "$$") | quote }}
            {{- with $proxy.image }}
            - {{ print "--proxy-image=" . | quote }}
            {{- end }}
            {{- if hasKey $proxy "resources" }}
            - {{ print "--proxy-resources=" (toJson $proxy.resources) | quote }}
            {{- end }}
            {{- if $proxy.ipv6 }}
            - --proxy-ipv6
            {{- end }}
            {{- if $webhooks.enabled }}
            - --webhook-addr=[$(POD_IP)]:{{ $port }}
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
            - {name: webhooks, protocol: TCP, containerPort: {{ $port }}}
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
