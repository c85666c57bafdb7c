# For trying Sidegate only: this key verifies the public tokens in ../tokens.
# For a real issuer, remove `jwks`, and its keys are found by OIDC discovery.
apiVersion: sidegate.dev/v1alpha1
kind: IdentityProvider
metadata:
  name: login
spec:
  jwt:
    issuer: https://login.example.com
    audiences: [expenses]
    jwks:
      inline: '{"keys":[{"kid":"example","crv":"Ed25519","x":"1EEpoo83x4BL8KTTOh4yHQstFs-eqB1IxN62YbhXA5w","kty":"OKP"}]}'
  forwardHeaders:
    x-user-id: subject.id
