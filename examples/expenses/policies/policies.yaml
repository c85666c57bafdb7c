apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: expense-approval
spec:
  id: pol_exp_001
  displayName: Expense Approval Under 10K
  effect: allow
  target:
    resources: [expense]
    actions: [approve]
  conditions:
    all:
      - {attribute: subject.clearance_level, operator: greater_or_equal, value: 3}
      - {attribute: resource.amount, operator: less_than, value: 10000}
    none:
      - {attribute: subject.id, operator: equals, valueFrom: resource.owner, ifMissing: false}
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: expense-reading
spec:
  description: Owners read their own expenses, and finance reads all.
  effect: allow
  target:
    resources: [expense]
    actions: [read]
  conditions:
    any:
      - {attribute: resource.owner, operator: equals, valueFrom: subject.id}
      - {attribute: subject.department, operator: equals, value: finance}
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: suspended-users
spec:
  effect: deny
  conditions: {attribute: subject.suspended, operator: equals, value: true, ifMissing: false}
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: health
spec:
  effect: allow
  target:
    resources: [health]
    actions: [read]
  conditions: {always: true}
