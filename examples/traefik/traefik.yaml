# Traefik on port 8080, asking Sidegate about each request. The application is on port 8081.
#
#   sidegate serve --policies examples/expenses --trusted-hops 1 \
#     --forward-auth-addr 127.0.0.1:8483 --forward-auth-style forwarded &
#   traefik --configfile examples/traefik/traefik.yaml
global:
  checkNewVersion: false
  sendAnonymousUsage: false

entryPoints:
  web:
    address: 127.0.0.1:8080
    http:
      # Some applications read x_user_id as x-user-id, and Traefik replaces only the second.
      aliasHeadersStrategy: delete

providers:
  file:
    filename: examples/traefik/routers.yaml
