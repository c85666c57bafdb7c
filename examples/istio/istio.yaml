# Istio's proxy asks the Sidegate in its own pod. Checked against Istio's documentation only.
#
# First add this to the mesh's configuration:
#
#   meshConfig:
#     extensionProviders:
#       - name: sidegate
#         envoyExtAuthzGrpc:
#           service: sidegate.local
#           port: 8481
#           timeout: 1s
#           failOpen: false
#           includeRequestBodyInCheck: {maxRequestBytes: 65536, allowPartialMessage: true, packAsBytes: true}
#
# CUSTOM runs before Istio's own JWT filter, so Sidegate verifies tokens itself.
apiVersion: networking.istio.io/v1
kind: ServiceEntry
metadata:
  name: sidegate
spec:
  hosts: [sidegate.local]
  resolution: STATIC
  endpoints:
    - address: 127.0.0.1
  ports:
    - {name: grpc, number: 8481, protocol: GRPC}
---
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata:
  name: sidegate
spec:
  selector:
    matchLabels:
      sidegate.dev/inject: "true"
  action: CUSTOM
  provider: {name: sidegate}
  rules:
    # Everything but Sidegate's own probes and metrics.
    - to:
        - operation: {notPorts: ["8482"]}
