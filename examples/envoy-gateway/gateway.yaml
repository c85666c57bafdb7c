# Envoy Gateway asks a shared Sidegate. Checked against Envoy Gateway's documentation only.
#
# Install the chart with --set shared.enabled=true --set shared.namespace=edge, and apply this folder in
# the namespace edge, beside the Gateway. extAuth runs before the JWT filter, so Sidegate verifies tokens itself.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: SecurityPolicy
metadata:
  name: sidegate
spec:
  targetRefs:
    - {group: gateway.networking.k8s.io, kind: Gateway, name: public}
  extAuth:
    failOpen: false
    grpc:
      backendRefs:
        - {name: sidegate-shared, port: 8481}
