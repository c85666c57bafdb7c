# ingress-nginx asks a shared Sidegate. The tests run nginx with the directives that these objects stand for,
# but not the controller.
#
# Install the chart as the release `sidegate` with these values:
#
#   shared: {enabled: true, namespace: expenses, forwardAuthStyle: original, env: {SIDEGATE_TRUSTED_HOPS: 1}}
#
# Then apply this file and examples/expenses/policies in the namespace expenses.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: expenses
  annotations:
    nginx.ingress.kubernetes.io/auth-url: http://sidegate-shared.expenses.svc.cluster.local:8483/
    # List each header in forwardHeaders, with commas. Otherwise the client's copy stays.
    nginx.ingress.kubernetes.io/auth-response-headers: x-user-id
    nginx.ingress.kubernetes.io/auth-proxy-set-headers: expenses/sidegate-headers
spec:
  ingressClassName: nginx
  rules:
    - host: expenses.example.com
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: {name: expenses, port: {number: 80}}
---
# X-Original-URL holds the client's Host header, but nginx serves the host in the request line if there is one.
# This header holds the host that nginx serves, and Sidegate refuses a request where the two differ.
apiVersion: v1
kind: ConfigMap
metadata:
  name: sidegate-headers
data:
  X-Original-URI: $scheme://$host$request_uri
