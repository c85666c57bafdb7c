# Envoy Gateway asks a shared Sidegate. Checked against Envoy Gateway's schemas, but never run.
#
# Install the chart as the release `sidegate` with --set shared.enabled=true,shared.namespace=edge, and apply
# this folder in the namespace edge, beside the Gateway.
#
# - A SecurityPolicy on a listener or a route replaces this one, even if it only sets CORS. Repeat extAuth there.
# - extAuth runs before the JWT filter, so Sidegate verifies tokens itself.
# - Routes that read a body need bodyToExtAuth, and shared.tlsSecret needs a BackendTLSPolicy.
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
