apiVersion: sidegate.dev/v1alpha1
kind: AttributeSet
metadata:
  name: people
spec:
  subjects:
    - {type: user, id: mallory, attributes: {suspended: true}}
