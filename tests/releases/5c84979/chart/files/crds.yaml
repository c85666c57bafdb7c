---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: accesspolicies.sidegate.dev
spec:
  group: sidegate.dev
  scope: Namespaced
  names:
    kind: AccessPolicy
    plural: accesspolicies
    singular: accesspolicy
    categories:
    - sidegate
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Effect
      type: string
      jsonPath: .spec.effect
    - name: Mode
      type: string
      jsonPath: .spec.mode
    - name: Resources
      type: string
      jsonPath: .spec.target.resources
    - name: Actions
      type: string
      jsonPath: .spec.target.actions
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    - name: Fault
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].message
    schema:
      openAPIV3Schema:
        type: object
        description: Allows or denies requests to the workloads of one namespace.
        required:
        - spec
        x-kubernetes-preserve-unknown-fields: true
        properties:
          spec:
            type: object
            properties:
              effect:
                type: string
                enum:
                - allow
                - deny
                nullable: true
                description: What the policy does when its conditions hold. A deny overrides every allow, and also denies when its conditions are unknown.
              target:
                type: object
                properties:
                  resources:
                    type: array
                    items:
                      type: string
                    nullable: true
                    description: "Resource types. A * matches any text. Absent: every type."
                  actions:
                    type: array
                    items:
                      type: string
                    nullable: true
                    description: "Actions. A * matches any text. Absent: every action."
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: "The requests that the policy is about. Absent: all of them."
              conditions:
                type: object
                properties:
                  all:
                    type: array
                    items:
                      type: object
                      properties:
                        all:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if every condition in the list holds.
                        any:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if at least one condition in the list holds.
                        none:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if no condition in the list holds.
                        attribute:
                          type: string
                          nullable: true
                          description: The path of the attribute to compare, such as subject.role.
                        operator:
                          type: string
                          enum:
                          - equals
                          - not_equals
                          - in
                          - not_in
                          - contains
                          - not_contains
                          - contains_any
                          - contains_all
                          - greater_than
                          - greater_or_equal
                          - less_than
                          - less_or_equal
                          - starts_with
                          - ends_with
                          - matches
                          - in_cidr
                          - before
                          - after
                          - exists
                          nullable: true
                          description: How to compare it.
                        value:
                          x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: The literal to compare it with.
                        valueFrom:
                          type: string
                          nullable: true
                          description: The path of a second attribute, in place of value.
                        ifMissing:
                          type: boolean
                          nullable: true
                          description: The comparison's result if an operand is absent or null. Without it, the result is unknown.
                        expression:
                          type: string
                          nullable: true
                          description: A CEL expression over subject, resource, action, environment and context.
                        always:
                          type: boolean
                          nullable: true
                          description: Write true for a condition that always holds.
                      x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: Holds if every condition in the list holds.
                  any:
                    type: array
                    items:
                      type: object
                      properties:
                        all:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if every condition in the list holds.
                        any:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if at least one condition in the list holds.
                        none:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if no condition in the list holds.
                        attribute:
                          type: string
                          nullable: true
                          description: The path of the attribute to compare, such as subject.role.
                        operator:
                          type: string
                          enum:
                          - equals
                          - not_equals
                          - in
                          - not_in
                          - contains
                          - not_contains
                          - contains_any
                          - contains_all
                          - greater_than
                          - greater_or_equal
                          - less_than
                          - less_or_equal
                          - starts_with
                          - ends_with
                          - matches
                          - in_cidr
                          - before
                          - after
                          - exists
                          nullable: true
                          description: How to compare it.
                        value:
                          x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: The literal to compare it with.
                        valueFrom:
                          type: string
                          nullable: true
                          description: The path of a second attribute, in place of value.
                        ifMissing:
                          type: boolean
                          nullable: true
                          description: The comparison's result if an operand is absent or null. Without it, the result is unknown.
                        expression:
                          type: string
                          nullable: true
                          description: A CEL expression over subject, resource, action, environment and context.
                        always:
                          type: boolean
                          nullable: true
                          description: Write true for a condition that always holds.
                      x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: Holds if at least one condition in the list holds.
                  none:
                    type: array
                    items:
                      type: object
                      properties:
                        all:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if every condition in the list holds.
                        any:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if at least one condition in the list holds.
                        none:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if no condition in the list holds.
                        attribute:
                          type: string
                          nullable: true
                          description: The path of the attribute to compare, such as subject.role.
                        operator:
                          type: string
                          enum:
                          - equals
                          - not_equals
                          - in
                          - not_in
                          - contains
                          - not_contains
                          - contains_any
                          - contains_all
                          - greater_than
                          - greater_or_equal
                          - less_than
                          - less_or_equal
                          - starts_with
                          - ends_with
                          - matches
                          - in_cidr
                          - before
                          - after
                          - exists
                          nullable: true
                          description: How to compare it.
                        value:
                          x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: The literal to compare it with.
                        valueFrom:
                          type: string
                          nullable: true
                          description: The path of a second attribute, in place of value.
                        ifMissing:
                          type: boolean
                          nullable: true
                          description: The comparison's result if an operand is absent or null. Without it, the result is unknown.
                        expression:
                          type: string
                          nullable: true
                          description: A CEL expression over subject, resource, action, environment and context.
                        always:
                          type: boolean
                          nullable: true
                          description: Write true for a condition that always holds.
                      x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: Holds if no condition in the list holds.
                  attribute:
                    type: string
                    nullable: true
                    description: The path of the attribute to compare, such as subject.role.
                  operator:
                    type: string
                    enum:
                    - equals
                    - not_equals
                    - in
                    - not_in
                    - contains
                    - not_contains
                    - contains_any
                    - contains_all
                    - greater_than
                    - greater_or_equal
                    - less_than
                    - less_or_equal
                    - starts_with
                    - ends_with
                    - matches
                    - in_cidr
                    - before
                    - after
                    - exists
                    nullable: true
                    description: How to compare it.
                  value:
                    x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: The literal to compare it with.
                  valueFrom:
                    type: string
                    nullable: true
                    description: The path of a second attribute, in place of value.
                  ifMissing:
                    type: boolean
                    nullable: true
                    description: The comparison's result if an operand is absent or null. Without it, the result is unknown.
                  expression:
                    type: string
                    nullable: true
                    description: A CEL expression over subject, resource, action, environment and context.
                  always:
                    type: boolean
                    nullable: true
                    description: Write true for a condition that always holds.
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: "When the policy applies: a group (all, any, none), a comparison, a CEL expression, or always."
              id:
                type: string
                nullable: true
                description: "The id in answers and logs. Default: namespace/name, or the name for a cluster policy."
              displayName:
                type: string
                nullable: true
                description: "The name in answers. Default: the object's name."
              description:
                type: string
                nullable: true
                description: Free text.
              priority:
                type: integer
                minimum: 0
                maximum: 1000
                nullable: true
                description: "Orders the policies in an answer, highest first. It never changes a decision. Default: 0."
              mode:
                type: string
                enum:
                - enforce
                - shadow
                - disabled
                nullable: true
                description: enforce (the default); shadow, to evaluate and log without deciding; or disabled.
              timeZone:
                type: string
                nullable: true
                description: "The IANA time zone of environment.hour, minute, dayOfWeek and isWeekend. Default: UTC."
              notBefore:
                type: string
                nullable: true
                description: When the policy comes into force, by the server's clock, in ISO 8601 with an offset.
              expiresAt:
                type: string
                nullable: true
                description: When it ceases to be in force, by the server's clock, in ISO 8601 with an offset.
              workloadSelector:
                type: object
                properties:
                  matchLabels:
                    type: object
                    additionalProperties:
                      type: string
                      nullable: true
                    nullable: true
                    description: Labels that the pod must have, with exactly these values.
                  matchExpressions:
                    type: array
                    items:
                      type: object
                      properties:
                        key:
                          type: string
                          nullable: true
                          description: The label's key.
                        operator:
                          type: string
                          enum:
                          - In
                          - NotIn
                          - Exists
                          - DoesNotExist
                          nullable: true
                          description: How the label relates to the values.
                        values:
                          type: array
                          items:
                            type: string
                          nullable: true
                          description: For In and NotIn, at least one value.
                      required:
                      - key
                      - operator
                      x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: Requirements that must all hold.
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: "The pods whose sidecars enforce it. Absent: every workload in reach."
            required:
            - effect
            - conditions
            x-kubernetes-preserve-unknown-fields: true
            description: Allows or denies requests to the workloads of one namespace.
          status:
            type: object
            description: Written by the controller alone.
            properties:
              conditions:
                type: array
                description: Ready is True for a valid object. An invalid one fails closed.
                items:
                  type: object
                  required:
                  - type
                  - status
                  properties:
                    type:
                      type: string
                      description: Ready.
                    status:
                      type: string
                      description: True or False.
                    reason:
                      type: string
                      description: Valid or Invalid.
                    message:
                      type: string
                      description: Each fault, with its field.
                    observedGeneration:
                      type: integer
                      format: int64
                      description: The generation that was judged.
                    lastTransitionTime:
                      type: string
                      description: When the status last changed.
                      format: date-time
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: clusteraccesspolicies.sidegate.dev
spec:
  group: sidegate.dev
  scope: Cluster
  names:
    kind: ClusterAccessPolicy
    plural: clusteraccesspolicies
    singular: clusteraccesspolicy
    categories:
    - sidegate
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Effect
      type: string
      jsonPath: .spec.effect
    - name: Mode
      type: string
      jsonPath: .spec.mode
    - name: Resources
      type: string
      jsonPath: .spec.target.resources
    - name: Actions
      type: string
      jsonPath: .spec.target.actions
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    - name: Fault
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].message
    schema:
      openAPIV3Schema:
        type: object
        description: Allows or denies requests across namespaces. No namespace can override its deny.
        required:
        - spec
        x-kubernetes-preserve-unknown-fields: true
        properties:
          spec:
            type: object
            properties:
              effect:
                type: string
                enum:
                - allow
                - deny
                nullable: true
                description: What the policy does when its conditions hold. A deny overrides every allow, and also denies when its conditions are unknown.
              target:
                type: object
                properties:
                  resources:
                    type: array
                    items:
                      type: string
                    nullable: true
                    description: "Resource types. A * matches any text. Absent: every type."
                  actions:
                    type: array
                    items:
                      type: string
                    nullable: true
                    description: "Actions. A * matches any text. Absent: every action."
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: "The requests that the policy is about. Absent: all of them."
              conditions:
                type: object
                properties:
                  all:
                    type: array
                    items:
                      type: object
                      properties:
                        all:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if every condition in the list holds.
                        any:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if at least one condition in the list holds.
                        none:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if no condition in the list holds.
                        attribute:
                          type: string
                          nullable: true
                          description: The path of the attribute to compare, such as subject.role.
                        operator:
                          type: string
                          enum:
                          - equals
                          - not_equals
                          - in
                          - not_in
                          - contains
                          - not_contains
                          - contains_any
                          - contains_all
                          - greater_than
                          - greater_or_equal
                          - less_than
                          - less_or_equal
                          - starts_with
                          - ends_with
                          - matches
                          - in_cidr
                          - before
                          - after
                          - exists
                          nullable: true
                          description: How to compare it.
                        value:
                          x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: The literal to compare it with.
                        valueFrom:
                          type: string
                          nullable: true
                          description: The path of a second attribute, in place of value.
                        ifMissing:
                          type: boolean
                          nullable: true
                          description: The comparison's result if an operand is absent or null. Without it, the result is unknown.
                        expression:
                          type: string
                          nullable: true
                          description: A CEL expression over subject, resource, action, environment and context.
                        always:
                          type: boolean
                          nullable: true
                          description: Write true for a condition that always holds.
                      x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: Holds if every condition in the list holds.
                  any:
                    type: array
                    items:
                      type: object
                      properties:
                        all:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if every condition in the list holds.
                        any:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if at least one condition in the list holds.
                        none:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if no condition in the list holds.
                        attribute:
                          type: string
                          nullable: true
                          description: The path of the attribute to compare, such as subject.role.
                        operator:
                          type: string
                          enum:
                          - equals
                          - not_equals
                          - in
                          - not_in
                          - contains
                          - not_contains
                          - contains_any
                          - contains_all
                          - greater_than
                          - greater_or_equal
                          - less_than
                          - less_or_equal
                          - starts_with
                          - ends_with
                          - matches
                          - in_cidr
                          - before
                          - after
                          - exists
                          nullable: true
                          description: How to compare it.
                        value:
                          x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: The literal to compare it with.
                        valueFrom:
                          type: string
                          nullable: true
                          description: The path of a second attribute, in place of value.
                        ifMissing:
                          type: boolean
                          nullable: true
                          description: The comparison's result if an operand is absent or null. Without it, the result is unknown.
                        expression:
                          type: string
                          nullable: true
                          description: A CEL expression over subject, resource, action, environment and context.
                        always:
                          type: boolean
                          nullable: true
                          description: Write true for a condition that always holds.
                      x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: Holds if at least one condition in the list holds.
                  none:
                    type: array
                    items:
                      type: object
                      properties:
                        all:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if every condition in the list holds.
                        any:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if at least one condition in the list holds.
                        none:
                          type: array
                          items:
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Holds if no condition in the list holds.
                        attribute:
                          type: string
                          nullable: true
                          description: The path of the attribute to compare, such as subject.role.
                        operator:
                          type: string
                          enum:
                          - equals
                          - not_equals
                          - in
                          - not_in
                          - contains
                          - not_contains
                          - contains_any
                          - contains_all
                          - greater_than
                          - greater_or_equal
                          - less_than
                          - less_or_equal
                          - starts_with
                          - ends_with
                          - matches
                          - in_cidr
                          - before
                          - after
                          - exists
                          nullable: true
                          description: How to compare it.
                        value:
                          x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: The literal to compare it with.
                        valueFrom:
                          type: string
                          nullable: true
                          description: The path of a second attribute, in place of value.
                        ifMissing:
                          type: boolean
                          nullable: true
                          description: The comparison's result if an operand is absent or null. Without it, the result is unknown.
                        expression:
                          type: string
                          nullable: true
                          description: A CEL expression over subject, resource, action, environment and context.
                        always:
                          type: boolean
                          nullable: true
                          description: Write true for a condition that always holds.
                      x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: Holds if no condition in the list holds.
                  attribute:
                    type: string
                    nullable: true
                    description: The path of the attribute to compare, such as subject.role.
                  operator:
                    type: string
                    enum:
                    - equals
                    - not_equals
                    - in
                    - not_in
                    - contains
                    - not_contains
                    - contains_any
                    - contains_all
                    - greater_than
                    - greater_or_equal
                    - less_than
                    - less_or_equal
                    - starts_with
                    - ends_with
                    - matches
                    - in_cidr
                    - before
                    - after
                    - exists
                    nullable: true
                    description: How to compare it.
                  value:
                    x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: The literal to compare it with.
                  valueFrom:
                    type: string
                    nullable: true
                    description: The path of a second attribute, in place of value.
                  ifMissing:
                    type: boolean
                    nullable: true
                    description: The comparison's result if an operand is absent or null. Without it, the result is unknown.
                  expression:
                    type: string
                    nullable: true
                    description: A CEL expression over subject, resource, action, environment and context.
                  always:
                    type: boolean
                    nullable: true
                    description: Write true for a condition that always holds.
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: "When the policy applies: a group (all, any, none), a comparison, a CEL expression, or always."
              id:
                type: string
                nullable: true
                description: "The id in answers and logs. Default: namespace/name, or the name for a cluster policy."
              displayName:
                type: string
                nullable: true
                description: "The name in answers. Default: the object's name."
              description:
                type: string
                nullable: true
                description: Free text.
              priority:
                type: integer
                minimum: 0
                maximum: 1000
                nullable: true
                description: "Orders the policies in an answer, highest first. It never changes a decision. Default: 0."
              mode:
                type: string
                enum:
                - enforce
                - shadow
                - disabled
                nullable: true
                description: enforce (the default); shadow, to evaluate and log without deciding; or disabled.
              timeZone:
                type: string
                nullable: true
                description: "The IANA time zone of environment.hour, minute, dayOfWeek and isWeekend. Default: UTC."
              notBefore:
                type: string
                nullable: true
                description: When the policy comes into force, by the server's clock, in ISO 8601 with an offset.
              expiresAt:
                type: string
                nullable: true
                description: When it ceases to be in force, by the server's clock, in ISO 8601 with an offset.
              workloadSelector:
                type: object
                properties:
                  matchLabels:
                    type: object
                    additionalProperties:
                      type: string
                      nullable: true
                    nullable: true
                    description: Labels that the pod must have, with exactly these values.
                  matchExpressions:
                    type: array
                    items:
                      type: object
                      properties:
                        key:
                          type: string
                          nullable: true
                          description: The label's key.
                        operator:
                          type: string
                          enum:
                          - In
                          - NotIn
                          - Exists
                          - DoesNotExist
                          nullable: true
                          description: How the label relates to the values.
                        values:
                          type: array
                          items:
                            type: string
                          nullable: true
                          description: For In and NotIn, at least one value.
                      required:
                      - key
                      - operator
                      x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: Requirements that must all hold.
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: "The pods whose sidecars enforce it. Absent: every workload in reach."
              namespaces:
                type: array
                items:
                  type: string
                nullable: true
                description: "The namespaces that it reaches, as names or * patterns. Absent: all."
            required:
            - effect
            - conditions
            x-kubernetes-preserve-unknown-fields: true
            description: Allows or denies requests across namespaces. No namespace can override its deny.
          status:
            type: object
            description: Written by the controller alone.
            properties:
              conditions:
                type: array
                description: Ready is True for a valid object. An invalid one fails closed.
                items:
                  type: object
                  required:
                  - type
                  - status
                  properties:
                    type:
                      type: string
                      description: Ready.
                    status:
                      type: string
                      description: True or False.
                    reason:
                      type: string
                      description: Valid or Invalid.
                    message:
                      type: string
                      description: Each fault, with its field.
                    observedGeneration:
                      type: integer
                      format: int64
                      description: The generation that was judged.
                    lastTransitionTime:
                      type: string
                      description: When the status last changed.
                      format: date-time
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: routemaps.sidegate.dev
spec:
  group: sidegate.dev
  scope: Namespaced
  names:
    kind: RouteMap
    plural: routemaps
    singular: routemap
    categories:
    - sidegate
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    - name: Fault
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].message
    schema:
      openAPIV3Schema:
        type: object
        description: Turns HTTP and gRPC requests into checks.
        required:
        - spec
        x-kubernetes-preserve-unknown-fields: true
        properties:
          spec:
            type: object
            properties:
              routes:
                type: array
                items:
                  type: object
                  properties:
                    path:
                      type: string
                      nullable: true
                      description: The path. {x} takes one segment, and {*x} the rest, even if that is empty.
                    grpc:
                      type: object
                      properties:
                        service:
                          type: string
                          nullable: true
                          description: The service's full name, such as shop.Expenses.
                        method:
                          type: string
                          nullable: true
                          description: "The method. Absent: any, as the path parameter method."
                      required:
                      - service
                      x-kubernetes-preserve-unknown-fields: true
                      nullable: true
                      description: A gRPC service or method, in place of path.
                    methods:
                      type: array
                      items:
                        type: string
                      nullable: true
                      description: "HTTP methods. Absent: any. HEAD follows GET unless it has its own route."
                    hosts:
                      type: array
                      items:
                        type: string
                      nullable: true
                      description: "Host names. Absent: any. Letter case and port are ignored."
                    providers:
                      type: array
                      items:
                        type: string
                      nullable: true
                      description: "The IdentityProviders that count here. Absent: the JWT ones, or else the mTLS ones."
                    action:
                      type: string
                      nullable: true
                      description: The action to check.
                    resource:
                      type: object
                      properties:
                        type:
                          type: string
                          nullable: true
                          description: The resource's type.
                        id:
                          type: object
                          properties:
                            path:
                              type: string
                              nullable: true
                              description: The name of a path parameter.
                            query:
                              type: string
                              nullable: true
                              description: The name of a query parameter.
                            header:
                              type: string
                              nullable: true
                              description: The name of a header.
                            body:
                              type: string
                              nullable: true
                              description: A JSON pointer into the body, such as /amount.
                            value:
                              x-kubernetes-preserve-unknown-fields: true
                              nullable: true
                              description: A constant.
                            type:
                              type: string
                              enum:
                              - string
                              - number
                              - boolean
                              - list
                              nullable: true
                              description: "The type to read. A value that fails it is unknown. Default: string, or any JSON from a body."
                          x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: Where the resource's id comes from.
                        attributes:
                          type: object
                          additionalProperties:
                            type: object
                            properties:
                              path:
                                type: string
                                nullable: true
                                description: The name of a path parameter.
                              query:
                                type: string
                                nullable: true
                                description: The name of a query parameter.
                              header:
                                type: string
                                nullable: true
                                description: The name of a header.
                              body:
                                type: string
                                nullable: true
                                description: A JSON pointer into the body, such as /amount.
                              value:
                                x-kubernetes-preserve-unknown-fields: true
                                nullable: true
                                description: A constant.
                              type:
                                type: string
                                enum:
                                - string
                                - number
                                - boolean
                                - list
                                nullable: true
                                description: "The type to read. A value that fails it is unknown. Default: string, or any JSON from a body."
                            x-kubernetes-preserve-unknown-fields: true
                            nullable: true
                          nullable: true
                          description: The resource's attributes, and where each comes from.
                      required:
                      - type
                      x-kubernetes-preserve-unknown-fields: true
                      nullable: true
                      description: The resource to check.
                    mcp:
                      type: object
                      properties: {}
                      x-kubernetes-preserve-unknown-fields: true
                      nullable: true
                      description: Write {} to read the action and the resource from a Model Context Protocol body.
                    anonymous:
                      type: boolean
                      nullable: true
                      description: Check a request without a credential as the subject anonymous. A policy must still allow it.
                    preflight:
                      type: boolean
                      nullable: true
                      description: Fit CORS preflights only, ahead of every other route.
                    allowEncodedSlashes:
                      type: boolean
                      nullable: true
                      description: Let the path's parameters hold %2F.
                  x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: "The routes. Their order never matters: the most specific one wins."
              workloadSelector:
                type: object
                properties:
                  matchLabels:
                    type: object
                    additionalProperties:
                      type: string
                      nullable: true
                    nullable: true
                    description: Labels that the pod must have, with exactly these values.
                  matchExpressions:
                    type: array
                    items:
                      type: object
                      properties:
                        key:
                          type: string
                          nullable: true
                          description: The label's key.
                        operator:
                          type: string
                          enum:
                          - In
                          - NotIn
                          - Exists
                          - DoesNotExist
                          nullable: true
                          description: How the label relates to the values.
                        values:
                          type: array
                          items:
                            type: string
                          nullable: true
                          description: For In and NotIn, at least one value.
                      required:
                      - key
                      - operator
                      x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: Requirements that must all hold.
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: "The pods whose sidecars use these routes. Absent: every workload in the namespace."
            required:
            - routes
            x-kubernetes-preserve-unknown-fields: true
            description: Turns HTTP and gRPC requests into checks.
          status:
            type: object
            description: Written by the controller alone.
            properties:
              conditions:
                type: array
                description: Ready is True for a valid object. An invalid one fails closed.
                items:
                  type: object
                  required:
                  - type
                  - status
                  properties:
                    type:
                      type: string
                      description: Ready.
                    status:
                      type: string
                      description: True or False.
                    reason:
                      type: string
                      description: Valid or Invalid.
                    message:
                      type: string
                      description: Each fault, with its field.
                    observedGeneration:
                      type: integer
                      format: int64
                      description: The generation that was judged.
                    lastTransitionTime:
                      type: string
                      description: When the status last changed.
                      format: date-time
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: identityproviders.sidegate.dev
spec:
  group: sidegate.dev
  scope: Namespaced
  names:
    kind: IdentityProvider
    plural: identityproviders
    singular: identityprovider
    categories:
    - sidegate
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Issuer
      type: string
      jsonPath: .spec.jwt.issuer
    - name: Trust domain
      type: string
      jsonPath: .spec.mtls.trustDomain
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    - name: Fault
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].message
    schema:
      openAPIV3Schema:
        type: object
        description: Turns a token or an mTLS peer into a subject.
        required:
        - spec
        x-kubernetes-preserve-unknown-fields: true
        properties:
          spec:
            type: object
            properties:
              jwt:
                type: object
                properties:
                  issuer:
                    type: string
                    nullable: true
                    description: The iss claim, exactly.
                  audiences:
                    type: array
                    items:
                      type: string
                    nullable: true
                    description: The aud claim must hold one of these.
                  jwks:
                    type: object
                    properties:
                      uri:
                        type: string
                        nullable: true
                        description: The URL of a JSON Web Key Set.
                      inline:
                        type: string
                        nullable: true
                        description: A JSON Web Key Set, as a string.
                    x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: "Where the keys are. Absent: found by OIDC discovery at the issuer."
                  allowHttp:
                    type: boolean
                    nullable: true
                    description: Allow fetching keys over plain HTTP, for an issuer inside the cluster.
                  caBundle:
                    type: string
                    nullable: true
                    description: PEM certificates to trust when fetching keys, in place of the system's.
                  refreshSeconds:
                    type: integer
                    minimum: 1
                    maximum: 43200
                    nullable: true
                    description: "How often keys are fetched again. Default: 300."
                required:
                - issuer
                - audiences
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: Accept bearer tokens of one issuer.
              mtls:
                type: object
                properties:
                  trustDomain:
                    type: string
                    nullable: true
                    description: The SPIFFE trust domain, such as cluster.local.
                required:
                - trustDomain
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: Accept mTLS peers with a SPIFFE id, in place of jwt.
              subject:
                type: object
                properties:
                  type:
                    type: string
                    enum:
                    - user
                    - service
                    - agent
                    nullable: true
                    description: "The subject's type. Default: user."
                  id:
                    type: object
                    properties:
                      claim:
                        type: string
                        nullable: true
                        description: "A JSON pointer into the claims. Default: /sub."
                      prefix:
                        type: string
                        nullable: true
                        description: Text put before the id, to keep two issuers' ids apart.
                    x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: Where the subject's id comes from.
                  attributes:
                    type: object
                    additionalProperties:
                      type: object
                      properties:
                        claim:
                          type: string
                          nullable: true
                          description: A JSON pointer into the claims, such as /realm_access/roles.
                        type:
                          type: string
                          enum:
                          - string
                          - number
                          - boolean
                          - list
                          nullable: true
                          description: The type to read. list wraps a lone value; any other misfit is unknown.
                        split:
                          type: string
                          nullable: true
                          description: Split a string into a list at this separator, such as " " for scopes.
                      required:
                      - claim
                      x-kubernetes-preserve-unknown-fields: true
                      nullable: true
                    nullable: true
                    description: Attributes laid over the claims, each of which is an attribute already.
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: How a token's claims become a subject.
              forwardHeaders:
                type: object
                additionalProperties:
                  type: string
                  nullable: true
                nullable: true
                description: Headers for the application, each with the attribute path that it carries. On every allow, each one is overwritten or removed, so a client can never supply it.
              workloadSelector:
                type: object
                properties:
                  matchLabels:
                    type: object
                    additionalProperties:
                      type: string
                      nullable: true
                    nullable: true
                    description: Labels that the pod must have, with exactly these values.
                  matchExpressions:
                    type: array
                    items:
                      type: object
                      properties:
                        key:
                          type: string
                          nullable: true
                          description: The label's key.
                        operator:
                          type: string
                          enum:
                          - In
                          - NotIn
                          - Exists
                          - DoesNotExist
                          nullable: true
                          description: How the label relates to the values.
                        values:
                          type: array
                          items:
                            type: string
                          nullable: true
                          description: For In and NotIn, at least one value.
                      required:
                      - key
                      - operator
                      x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: Requirements that must all hold.
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: "The pods whose sidecars use this provider. Absent: every workload in the namespace."
            x-kubernetes-preserve-unknown-fields: true
            description: Turns a token or an mTLS peer into a subject.
          status:
            type: object
            description: Written by the controller alone.
            properties:
              conditions:
                type: array
                description: Ready is True for a valid object. An invalid one fails closed.
                items:
                  type: object
                  required:
                  - type
                  - status
                  properties:
                    type:
                      type: string
                      description: Ready.
                    status:
                      type: string
                      description: True or False.
                    reason:
                      type: string
                      description: Valid or Invalid.
                    message:
                      type: string
                      description: Each fault, with its field.
                    observedGeneration:
                      type: integer
                      format: int64
                      description: The generation that was judged.
                    lastTransitionTime:
                      type: string
                      description: When the status last changed.
                      format: date-time
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: attributesets.sidegate.dev
spec:
  group: sidegate.dev
  scope: Namespaced
  names:
    kind: AttributeSet
    plural: attributesets
    singular: attributeset
    categories:
    - sidegate
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
    - name: Fault
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].message
    schema:
      openAPIV3Schema:
        type: object
        description: Attributes of subjects and resources, so that callers can send ids alone.
        required:
        - spec
        x-kubernetes-preserve-unknown-fields: true
        properties:
          spec:
            type: object
            properties:
              subjects:
                type: array
                items:
                  type: object
                  properties:
                    type:
                      type: string
                      nullable: true
                      description: The entity's type, such as user.
                    id:
                      x-kubernetes-preserve-unknown-fields: true
                      nullable: true
                      description: The entity's id. An integer means its digits.
                    attributes:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      nullable: true
                      description: The entity's attributes.
                  required:
                  - type
                  - id
                  x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: Subjects and their attributes. Key by key, a stored value wins over a request's or a token's.
              resources:
                type: array
                items:
                  type: object
                  properties:
                    type:
                      type: string
                      nullable: true
                      description: The entity's type, such as user.
                    id:
                      x-kubernetes-preserve-unknown-fields: true
                      nullable: true
                      description: The entity's id. An integer means its digits.
                    attributes:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      nullable: true
                      description: The entity's attributes.
                  required:
                  - type
                  - id
                  x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: Resources and their attributes. Two sets that disagree make that key unknown.
              workloadSelector:
                type: object
                properties:
                  matchLabels:
                    type: object
                    additionalProperties:
                      type: string
                      nullable: true
                    nullable: true
                    description: Labels that the pod must have, with exactly these values.
                  matchExpressions:
                    type: array
                    items:
                      type: object
                      properties:
                        key:
                          type: string
                          nullable: true
                          description: The label's key.
                        operator:
                          type: string
                          enum:
                          - In
                          - NotIn
                          - Exists
                          - DoesNotExist
                          nullable: true
                          description: How the label relates to the values.
                        values:
                          type: array
                          items:
                            type: string
                          nullable: true
                          description: For In and NotIn, at least one value.
                      required:
                      - key
                      - operator
                      x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: Requirements that must all hold.
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: "The pods whose sidecars use these attributes. Absent: every workload in the namespace."
            x-kubernetes-preserve-unknown-fields: true
            description: Attributes of subjects and resources, so that callers can send ids alone.
          status:
            type: object
            description: Written by the controller alone.
            properties:
              conditions:
                type: array
                description: Ready is True for a valid object. An invalid one fails closed.
                items:
                  type: object
                  required:
                  - type
                  - status
                  properties:
                    type:
                      type: string
                      description: Ready.
                    status:
                      type: string
                      description: True or False.
                    reason:
                      type: string
                      description: Valid or Invalid.
                    message:
                      type: string
                      description: Each fault, with its field.
                    observedGeneration:
                      type: integer
                      format: int64
                      description: The generation that was judged.
                    lastTransitionTime:
                      type: string
                      description: When the status last changed.
                      format: date-time
