apiVersion: sidegate.dev/v1alpha1
kind: RouteMap
metadata: {name: routes}
spec:
  routes:
    - {path: /mcp, methods: [POST], mcp: {}}
    - {path: /form, methods: [POST], action: use, resource: {type: form, attributes: {to: {form: to}}}}
    - {path: "/admin/{*rest}", action: use, resource: {type: closed}}
    - path: "/{*rest}"
      allowEncodedSlashes: false
      action: use
      resource: {type: open, id: {path: rest}, attributes: {size: {query: size, type: number}, tags: {query: tag, type: list}}}
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata: {name: everything}
spec:
  effect: allow
  timeZone: Pacific/Kiritimati
  conditions:
    any:
      - {attribute: resource.arguments.amount, operator: less_than, valueFrom: subject.clearance_level}
      - {attribute: resource.amount, operator: in, valueFrom: subject.department}
      - {attribute: subject.department, operator: contains_all, valueFrom: resource.owner}
      - {attribute: resource.owner, operator: before, valueFrom: environment.time}
      - {attribute: environment.ip, operator: in_cidr, value: 10.0.0.0/8}
      - {attribute: environment.hour, operator: equals, value: 3}
      - {attribute: context.http.query.size, operator: matches, value: "^[0-9]+$"}
      - expression: subject.department.exists(d, d + 1 > subject.clearance_level) || environment.time.getHours() == 1
