apiVersion: sidegate.dev/v1alpha1
kind: RouteMap
metadata:
  name: shop
spec:
  workloadSelector:
    matchLabels: {app: shop}
  routes:
    - {path: "/{*rest}", methods: [GET], action: read, resource: {type: page, id: {path: rest}}}
    - {path: "/admin/{*rest}", action: manage, resource: {type: admin}}
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: shop-pages
spec:
  workloadSelector:
    matchLabels: {app: shop}
  effect: allow
  target:
    resources: [page]
    actions: [read]
  conditions: {always: true}
