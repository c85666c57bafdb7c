# Istio's proxy asks the Sidegate in its own pod. Checked against Istio's schemas, but never run.
#
# 1. Apply this file in istio-system, where it covers the whole mesh, and policies.yaml beside the workload.
# 2. Add this to the mesh's configuration:
#
#      meshConfig:
#        extensionProviders:
#          - name: sidegate
#            envoyExtAuthzGrpc: {service: istio-system/sidegate.local, port: 8481, timeout: 1s, failOpen: false}
#
#    Routes that read a body also need includeRequestBodyInCheck there, which stalls streaming calls.
# 3. Give the pod template this annotation beside the label sidegate.dev/inject. Istio may not rewrite
#    Sidegate's probes, so they must go around its proxy:
#
#      traffic.sidecar.istio.io/excludeInboundPorts: "8482"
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
    - {}
