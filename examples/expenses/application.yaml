# A second Envoy on port 8081, which stands in for the application behind envoy.yaml.
#
#   sidegate serve --policies examples/expenses --labels app=expenses &
#   envoy -c examples/expenses/application.yaml --disable-hot-restart &
#   envoy -c examples/expenses/envoy.yaml --disable-hot-restart &
#   curl -H "Authorization: Bearer $(cat examples/expenses/tokens/alice.jwt)" localhost:8080/expenses/42
static_resources:
  listeners:
    - address:
        socket_address: {address: 127.0.0.1, port_value: 8081}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: application
                route_config:
                  virtual_hosts:
                    - name: stand-in
                      domains: ["*"]
                      routes:
                        # What policies/lookups.yaml asks for.
                        - match: {path: /internal/expenses/42}
                          direct_response: {status: 200, body: {inline_string: '{"owner": "bob", "total": 5000}'}}
                        - match: {path: /internal/expenses/43}
                          direct_response: {status: 200, body: {inline_string: '{"owner": "alice", "total": 20}'}}
                        - match: {path: /internal/expenses/44}
                          direct_response: {status: 200, body: {inline_string: '{"owner": "bob", "total": 10000}'}}
                        - match: {prefix: /internal/}
                          direct_response: {status: 404}
                        - match: {prefix: /}
                          direct_response:
                            status: 200
                            body: {inline_string: "Hello from the application\n"}
                          response_headers_to_add:
                            - header: {key: x-seen-user, value: "%REQ(x-user-id)%"}
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
