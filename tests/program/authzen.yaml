# The fixture that the OpenID AuthZEN certification scenario asks for, in Sidegate's terms.
apiVersion: sidegate.dev/v1alpha1
kind: AttributeSet
metadata: {name: fixture}
spec:
  subjects:
    - {type: user, id: alice, attributes: {member: true}}
    - {type: user, id: bob, attributes: {member: true, role: admin}}
  resources:
    - {type: record, id: record-1, attributes: {status: active}}
    - {type: record, id: record-2, attributes: {status: archived}}
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata: {name: read}
spec:
  effect: allow
  target: {resources: [record], actions: [read]}
  conditions: {attribute: subject.member, operator: equals, value: true}
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata: {name: write}
spec:
  effect: allow
  target: {resources: [record], actions: [write]}
  conditions:
    any:
      - expression: subject.id == "alice" && resource.status == "active"
      - expression: subject.role == "admin" && resource.status == "archived"
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata: {name: delete}
spec:
  effect: allow
  target: {resources: [record], actions: [delete]}
  conditions:
    all:
      - {attribute: subject.id, operator: equals, value: alice}
      - {attribute: action.soft, operator: equals, value: true}
