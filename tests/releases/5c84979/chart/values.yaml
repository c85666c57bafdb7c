image:
  # No image is published: build one from the Dockerfile, push it, and name it here. Required.
  repository: ""
  # Default: the chart's appVersion.
  tag: ""
  # sha256:…, in place of the tag.
  digest: ""
  pullPolicy: IfNotPresent
  # Names of Secrets. They must also exist in each namespace where a pod is injected.
  pullSecrets: []

crds:
  # They upgrade with the chart. An uninstall keeps them, and so every policy.
  install: true

controller:
  replicas: 2
  logLevel: info
  resources:
    requests: {cpu: 10m, memory: 32Mi}
    limits: {memory: 512Mi}
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  priorityClassName: ""

webhooks:
  # Without them, a bad object shows only in its status, and a labelled pod gets no sidecar
  # unless it went through `sidegate inject`.
  enabled: true
  # While no controller answers, Fail refuses changes to policies, and Ignore admits them unchecked.
  # Sidecars fail closed on a bad one either way. Injection always fails closed.
  validationFailurePolicy: Fail
  # For a controller that the API server cannot reach through its Service: https://HOST:PORT.
  url: ""
  certManager:
    # Otherwise the controller issues and renews the certificate itself.
    enabled: false
    # An issuer that fills in ca.crt. Default: a CA that the chart adds.
    issuerRef: {}

sidecar:
  # native (an init container that keeps running), container, or auto: native from Kubernetes 1.29.
  mode: auto
  # In container mode, how long it keeps answering after SIGTERM. Keep it above the application's own
  # shutdown and below the pod's grace period.
  drainDelaySeconds: 20
  resources:
    requests: {cpu: 20m, memory: 32Mi}
    limits: {memory: 256Mi}
  # Every flag of `sidegate serve` has a variable, such as SIDEGATE_MAX_STALENESS: 10m.
  env: {}

rbac:
  # When a pod is injected, let its namespace's service accounts read that namespace's objects.
  bindOnInjection: true
  # Namespaces to give that right now. They must exist.
  namespaces: []

# One Deployment and Service, for gateways that cannot have a sidecar.
shared:
  enabled: false
  # It enforces the objects of this namespace. Default: the release's.
  namespace: ""
  replicas: 2
  # Pod labels, for workload selectors.
  labels: {}
  # A Secret whose `keys` entry holds API keys. Without one, the Service offers only ext_authz.
  apiKeySecret: ""
  # A kubernetes.io/tls Secret for its listeners.
  tlsSecret: ""
  # NetworkPolicy peers that may ask it. ext_authz takes no key, and believes what its caller says of a
  # peer, so name your gateway here. Empty: no NetworkPolicy.
  allowFrom: []
  env: {}
  resources:
    requests: {cpu: 100m, memory: 48Mi}
    limits: {memory: 512Mi}

podDisruptionBudget:
  # For the controller and the shared Deployment.
  enabled: false

monitoring:
  # These two need the Prometheus operator.
  podMonitor: false
  prometheusRule: false
  # A ConfigMap with the label grafana_dashboard, for Grafana's sidecar to load.
  dashboard: false
  # Added to all three.
  labels: {}
