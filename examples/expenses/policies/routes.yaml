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
        # The application may read 042 as 42. With the pattern, that spelling gets past no deny on the id.
        id: {path: id, pattern: "^[1-9][0-9]*$"}
    - path: /expenses/{id}/approve
      methods: [POST]
      action: approve
      resource:
        type: expense
        id: {path: id, pattern: "^[1-9][0-9]*$"}
    - path: /health
      action: read
      resource: {type: health}
      anonymous: true
