# An application behind Envoy, in one pod. The label makes the webhook add Sidegate.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop
spec:
  selector:
    matchLabels: {app: shop}
  template:
    metadata:
      labels:
        app: shop
        sidegate.dev/inject: "true"
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 65532}
      containers:
        # On loopback, so that nothing reaches it around Envoy.
        - name: application
          image: hashicorp/http-echo:1.0
          args: ["-listen=127.0.0.1:8081", "-text=Hello from the shop"]
        - name: envoy
          image: envoyproxy/envoy:distroless-v1.40.2
          args: [--config-path, /etc/envoy/envoy.yaml]
          ports:
            - {name: http, protocol: TCP, containerPort: 8080}
          volumeMounts:
            - {name: envoy, mountPath: /etc/envoy, readOnly: true}
      volumes:
        - name: envoy
          configMap: {name: shop-envoy}
---
apiVersion: v1
kind: Service
metadata:
  name: shop
spec:
  selector: {app: shop}
  ports:
    - {name: http, protocol: TCP, port: 80, targetPort: http}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: shop-envoy
data:
  # The output of: sidegate envoy-config --upstream 127.0.0.1:8081 --listen 0.0.0.0:8080
  envoy.yaml: |
    # Envoy in front of one application, asking Sidegate about each request.
    # Written by `sidegate envoy-config`. Run it with `envoy -c FILE`.
    #
    # There is no admin port, because whoever reaches one can turn the check off.
    static_resources:
      listeners:
        - name: ingress
          address:
            socket_address: {address: "0.0.0.0", port_value: 8080}
          filter_chains:
            - filters:
                - name: envoy.filters.network.http_connection_manager
                  typed_config:
                    "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                    stat_prefix: ingress
                    common_http_protocol_options:
                      # Some applications read x_user as x-user, so neither they nor Sidegate get such a header.
                      headers_with_underscores_action: DROP_HEADER
                    request_headers_timeout: 60s
                    # A response may take any time, but it ends after an hour of silence.
                    stream_idle_timeout: 3600s
                    access_log:
                      - name: envoy.access_loggers.stdout
                        typed_config:
                          "@type": type.googleapis.com/envoy.extensions.access_loggers.stream.v3.StdoutAccessLog
                          log_format:
                            text_format_source:
                              # No path, because a query may hold a credential. The id leads to the decision log.
                              inline_string: "%START_TIME% %RESPONSE_CODE% %REQ(:METHOD)% %RESPONSE_CODE_DETAILS% %DYNAMIC_METADATA(envoy.filters.http.ext_authz:decision_id)% %DYNAMIC_METADATA(envoy.filters.http.ext_authz:reason)%\n"
                    route_config:
                      virtual_hosts:
                        - name: application
                          domains: ["*"]
                          routes:
                            # Streams are checked once, by their headers, because waiting for a body would stall them.
                            # A client that only claims to open one gains nothing: what a policy reads from the body
                            # is then unknown.
                            - name: websocket
                              match:
                                prefix: /
                                headers:
                                  - name: upgrade
                                    string_match:
                                      exact: websocket
                                      ignore_case: true
                              route:
                                cluster: application
                                timeout: 0s
                                idle_timeout: 0s
                                upgrade_configs:
                                  - upgrade_type: websocket
                              typed_per_filter_config:
                                envoy.filters.http.ext_authz:
                                  "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                                  check_settings:
                                    disable_request_body_buffering: true
                            - name: grpc
                              match:
                                prefix: /
                                grpc: {}
                              route:
                                cluster: application-grpc
                                timeout: 0s
                                idle_timeout: 0s
                              typed_per_filter_config:
                                envoy.filters.http.ext_authz:
                                  "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                                  check_settings:
                                    disable_request_body_buffering: true
                            - name: http
                              match:
                                prefix: /
                              route:
                                cluster: application
                                timeout: 0s
                    http_filters:
                      # Put no filter that changes the request between this one and the router.
                      - name: envoy.filters.http.ext_authz
                        typed_config:
                          "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                          transport_api_version: V3
                          grpc_service:
                            envoy_grpc:
                              cluster_name: sidegate
                            timeout: 1s
                          # Without an answer from Sidegate, the client gets 503.
                          failure_mode_allow: false
                          status_on_error:
                            code: ServiceUnavailable
                          # Sidegate sees the same bytes as the application, and repeated headers one by one.
                          encode_raw_headers: true
                          with_request_body:
                            pack_as_bytes: true
                            # A larger body still passes, but what a policy reads from it is unknown.
                            max_request_bytes: 65536
                            allow_partial_message: true
                      - name: envoy.filters.http.router
                        typed_config:
                          "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
      clusters:
        # The application, over HTTP/1.1.
        - name: application
          type: STATIC
          dns_lookup_family: V4_PREFERRED
          # Each open stream counts, and Envoy's default is 1,024.
          circuit_breakers:
            thresholds:
              - max_connections: 65536
                max_pending_requests: 65536
                max_requests: 65536
          load_assignment:
            cluster_name: application
            endpoints:
              - lb_endpoints:
                  - endpoint:
                      address:
                        socket_address: {address: "127.0.0.1", port_value: 8081}
        # The same application, over HTTP/2.
        - name: application-grpc
          type: STATIC
          dns_lookup_family: V4_PREFERRED
          circuit_breakers:
            thresholds:
              - max_pending_requests: 65536
                max_requests: 65536
          typed_extension_protocol_options:
            envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
              "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
              explicit_http_config:
                http2_protocol_options: {}
          load_assignment:
            cluster_name: application-grpc
            endpoints:
              - lb_endpoints:
                  - endpoint:
                      address:
                        socket_address: {address: "127.0.0.1", port_value: 8081}
        # Sidegate's --grpc-addr.
        - name: sidegate
          type: STATIC
          dns_lookup_family: V4_PREFERRED
          typed_extension_protocol_options:
            envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
              "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
              explicit_http_config:
                http2_protocol_options: {}
          load_assignment:
            cluster_name: sidegate
            endpoints:
              - lb_endpoints:
                  - endpoint:
                      address:
                        socket_address: {address: "127.0.0.1", port_value: 8481}
