apiVersion: v2
name: sidegate
description: An attribute-based authorization sidecar for Kubernetes and Envoy
type: application
version: 0.1.0
appVersion: 0.1.0
keywords: [authorization, abac, envoy, authzen]
