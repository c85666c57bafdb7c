apiVersion: sidegate.dev/v1alpha1
kind: IdentityProvider
metadata:
  name: login
spec:
  jwt:
    issuer: https://login.example.com
    audiences: [edge]
  subject:
    attributes:
      groups: {claim: /groups, type: list}
---
apiVersion: sidegate.dev/v1alpha1
kind: RouteMap
metadata:
  name: sites
spec:
  routes:
    - {hosts: [www.example.com], path: "/{*rest}", action: visit, resource: {type: site}, anonymous: true}
    - {hosts: [admin.example.com], path: "/{*rest}", action: visit, resource: {type: admin}}
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: sites
spec:
  effect: allow
  target: {resources: ["*"], actions: ["*"]}
  conditions:
    any:
      - {attribute: resource.type, operator: equals, value: site}
      - {attribute: subject.groups, operator: contains, value: admins}
