apiVersion: sidegate.dev/v1alpha1
kind: IdentityProvider
metadata:
  name: mesh
spec:
  mtls: {trustDomain: cluster.local}
---
apiVersion: sidegate.dev/v1alpha1
kind: RouteMap
metadata:
  name: ledger
spec:
  routes:
    - {grpc: {service: shop.Ledger, method: Post}, action: post, resource: {type: ledger}}
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: checkout-posts
spec:
  effect: allow
  target: {resources: [ledger], actions: [post]}
  conditions:
    all:
      - {attribute: subject.namespace, operator: equals, value: shop}
      - {attribute: subject.serviceAccount, operator: equals, value: checkout}
