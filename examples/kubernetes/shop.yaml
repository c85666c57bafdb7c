# The label makes the webhook add Sidegate. The annotation also adds Envoy, in front of port 8081.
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
      annotations:
        sidegate.dev/proxy-to: "8081"
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: application
          image: busybox:1.35
          # A stand-in for yours. It listens on loopback, so nothing reaches it except through Envoy.
          # When it is told to stop, it serves for five more seconds, while the Service forgets the pod.
          command:
            - sh
            - -c
            - |
              echo "Hello from the shop" | tee /tmp/products > /tmp/admin
              trap 'sleep 5; exit' TERM
              httpd -f -p 127.0.0.1:8081 -h /tmp & wait
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: shop
spec:
  selector: {app: shop}
  ports:
    - {name: http, protocol: TCP, port: 80, targetPort: sidegate-proxy}
