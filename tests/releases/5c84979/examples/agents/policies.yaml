# An agent may call the refund tool only under a limit, and only for a person who may refund that much too.
# Its token names the person in `sub` and the agent in `act` (RFC 8693).
apiVersion: sidegate.dev/v1alpha1
kind: IdentityProvider
metadata:
  name: login
spec:
  jwt:
    issuer: https://login.example.com
    audiences: [support-tools]
---
apiVersion: sidegate.dev/v1alpha1
kind: RouteMap
metadata:
  name: support-tools
spec:
  routes:
    - {path: /mcp, mcp: {}}
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: sessions
spec:
  description: Anyone with a token may open a session and list the tools.
  effect: allow
  target:
    resources: [mcp]
    actions: [initialize, server/discover, "notifications/*", ping, tools/list, listen, respond, close]
  conditions: {always: true}
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: refunds
spec:
  effect: allow
  target:
    resources: [tool]
    actions: [tools/call]
  conditions:
    all:
      - {attribute: resource.id, operator: equals, value: refund}
      - {attribute: resource.arguments.amount, operator: greater_than, value: 0}
      # The person.
      - {attribute: resource.arguments.amount, operator: less_or_equal, valueFrom: subject.refund_limit}
      # The agent, if one is acting.
      - any:
          - {attribute: subject.actor, operator: exists, value: false}
          - all:
              - {attribute: subject.actor.id, operator: equals, value: support-agent}
              - {attribute: resource.arguments.amount, operator: less_than, value: 100}
