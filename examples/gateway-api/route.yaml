# An HTTPRoute whose ExternalAuth filter asks a shared Sidegate. Checked against the Gateway API's
# schemas, but never run. The filter is in the experimental channel, and your gateway must support it.
#
# Install the chart as the release `sidegate` with --set shared.enabled=true,shared.namespace=expenses. Then apply
# this file and examples/expenses/policies in the namespace expenses.
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  name: expenses
spec:
  parentRefs:
    - name: public
  hostnames: [expenses.example.com]
  rules:
    # The filter guards this rule alone, so repeat it in every rule.
    - filters:
        - type: ExternalAuth
          externalAuth:
            protocol: GRPC
            backendRef: {name: sidegate-shared, port: 8481}
            # With no allowedHeaders, every header is sent. Over HTTP, nearly none would be.
            grpc: {}
            # Only for routes that read the body. Leave it out for gRPC streams and large uploads.
            forwardBody: {maxSize: 65535}
      backendRefs:
        - {name: expenses, port: 80}
