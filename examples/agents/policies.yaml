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
    # A client without a token gets 401 with this URL. The MCP server answers there, with a document that names
    # the issuer: {"resource": "https://tools.example.com/mcp", "authorization_servers": ["https://login.example.com"]}
    - path: /mcp
      mcp: {resourceMetadata: "https://tools.example.com/.well-known/oauth-protected-resource/mcp"}
    - path: /.well-known/oauth-protected-resource/mcp
      methods: [GET]
      action: read
      resource: {type: metadata}
      anonymous: true
      # A client whose token has expired must find its login too.
      ignoreCredentials: true
---
apiVersion: sidegate.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: login-discovery
spec:
  effect: allow
  target: {resources: [metadata], actions: [read]}
  conditions: {always: true}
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
