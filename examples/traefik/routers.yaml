http:
  routers:
    expenses:
      rule: PathPrefix(`/`)
      # Put no middleware that changes the request after this one.
      middlewares: [sidegate]
      service: expenses

  middlewares:
    sidegate:
      forwardAuth:
        address: http://127.0.0.1:8483
        # Traefik itself describes the request, whatever X-Forwarded-* headers came with it.
        trustForwardHeader: false
        # List each header in forwardHeaders. Otherwise the client's copy stays.
        authResponseHeaders: [x-user-id]
        # These two pass a route's own `responses` on whole.
        maxResponseBodySize: 65536
        preserveLocationHeader: true

  services:
    expenses:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8081
