apiVersion: sidegate.dev/v1alpha1
kind: RouteMap
metadata:
  name: expenses
spec:
  routes:
    - path: /expenses/{id}
      methods: [GET]
      action: read
      resource:
        type: expense
        id: {path: id}
    - path: /expenses/{id}/approve
      methods: [POST]
      action: approve
      resource:
        type: expense
        id: {path: id}
    - path: /health
      action: read
      resource: {type: health}
      anonymous: true
