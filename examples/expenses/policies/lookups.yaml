# The application says who owns an expense and how large it is. What a client claims does not count.
apiVersion: sidegate.dev/v1alpha1
kind: AttributeSet
metadata:
  name: expenses
spec:
  # Only beside the application. A sidecar without this label takes the word of whoever calls its check API.
  workloadSelector:
    matchLabels: {app: expenses}
  lookups:
    # No route fits /internal, so clients cannot reach it through the proxy.
    - resource: expense
      url: http://127.0.0.1:8081/internal/expenses/{id}
      allowHttp: true
      timeoutMilliseconds: 500
      attributes:
        owner: {body: /owner, type: string}
        amount: {body: /total, type: number}
---
# The approval policy lets an expense without an owner pass. Here that means that the application's answer has changed.
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: owner-required
spec:
  workloadSelector:
    matchLabels: {app: expenses}
  effect: deny
  target:
    resources: [expense]
    actions: [approve]
  conditions: {attribute: resource.owner, operator: exists, value: false}
