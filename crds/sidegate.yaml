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
                      description: The path. {x} takes one segment, and {*x} the rest, even if that is empty. A segment may mix text and parameters, as in {id}.json.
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
                      description: "HTTP methods. Absent: any but CONNECT. HEAD follows GET unless it has its own route."
                    hosts:
                      type: array
                      items:
                        type: string
                      nullable: true
                      description: "Host names. Absent: any. Letter case and port are ignored. *. stands for one or more labels."
                    providers:
                      type: array
                      items:
                        type: string
                      nullable: true
                      description: "The IdentityProviders that count here. Absent: those that take tokens or keys, or else the mTLS ones."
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
                            form:
                              type: string
                              nullable: true
                              description: The name of a field in a URL-encoded body.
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
                            pattern:
                              type: string
                              nullable: true
                              description: A regex, unanchored. A value that fails it is unknown.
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
                              form:
                                type: string
                                nullable: true
                                description: The name of a field in a URL-encoded body.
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
                              pattern:
                                type: string
                                nullable: true
                                description: A regex, unanchored. A value that fails it is unknown.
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
                      properties:
                        resourceMetadata:
                          type: string
                          nullable: true
                          description: The URL of the server's protected resource metadata (RFC 9728). A 401 names it, so that a client finds its login.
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
                    ignoreCredentials:
                      type: boolean
                      nullable: true
                      description: "With anonymous: check every request as the subject anonymous, whatever credential it has."
                    allowEncoded:
                      type: array
                      items:
                        type: string
                        enum:
                        - /
                        - "%"
                        - ;
                        - \
                      nullable: true
                      description: What the path's parameters may hold, percent-encoded.
                    matrixParameters:
                      type: string
                      enum:
                      - refuse
                      - ignore
                      nullable: true
                      description: "ignore, to drop what follows a ; in each segment, as servlet containers do. Default: refuse."
                    allowEncodedSlashes:
                      type: boolean
                      nullable: true
                      description: The same as a slash in allowEncoded.
                    responses:
                      type: object
                      properties:
                        unauthenticated:
                          type: object
                          properties:
                            status:
                              type: integer
                              minimum: 300
                              maximum: 499
                              nullable: true
                              description: "Default: 401 for unauthenticated, and 403 for denied."
                            headers:
                              type: object
                              additionalProperties:
                                type: string
                                nullable: true
                              nullable: true
                              description: Headers, such as location. {url} stands for the request's path and query, percent-encoded and without credentials.
                            body:
                              type: string
                              nullable: true
                              description: "Plain text, unless headers has a content-type. It may hold {url}. Default: JSON with the status and the decision's id."
                          x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: The answer to a request without a good credential, in place of 401.
                        denied:
                          type: object
                          properties:
                            status:
                              type: integer
                              minimum: 300
                              maximum: 499
                              nullable: true
                              description: "Default: 401 for unauthenticated, and 403 for denied."
                            headers:
                              type: object
                              additionalProperties:
                                type: string
                                nullable: true
                              nullable: true
                              description: Headers, such as location. {url} stands for the request's path and query, percent-encoded and without credentials.
                            body:
                              type: string
                              nullable: true
                              description: "Plain text, unless headers has a content-type. It may hold {url}. Default: JSON with the status and the decision's id."
                          x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: The answer to a request that the policies deny, in place of 403.
                      x-kubernetes-preserve-unknown-fields: true
                      nullable: true
                      description: What clients are told when they are turned away.
                  x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: "The routes. Their order never matters: the most specific one wins."
              responses:
                type: object
                properties:
                  unauthenticated:
                    type: object
                    properties:
                      status:
                        type: integer
                        minimum: 300
                        maximum: 499
                        nullable: true
                        description: "Default: 401 for unauthenticated, and 403 for denied."
                      headers:
                        type: object
                        additionalProperties:
                          type: string
                          nullable: true
                        nullable: true
                        description: Headers, such as location. {url} stands for the request's path and query, percent-encoded and without credentials.
                      body:
                        type: string
                        nullable: true
                        description: "Plain text, unless headers has a content-type. It may hold {url}. Default: JSON with the status and the decision's id."
                    x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: The answer to a request without a good credential, in place of 401.
                  denied:
                    type: object
                    properties:
                      status:
                        type: integer
                        minimum: 300
                        maximum: 499
                        nullable: true
                        description: "Default: 401 for unauthenticated, and 403 for denied."
                      headers:
                        type: object
                        additionalProperties:
                          type: string
                          nullable: true
                        nullable: true
                        description: Headers, such as location. {url} stands for the request's path and query, percent-encoded and without credentials.
                      body:
                        type: string
                        nullable: true
                        description: "Plain text, unless headers has a content-type. It may hold {url}. Default: JSON with the status and the decision's id."
                    x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: The answer to a request that the policies deny, in place of 403.
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: What clients are told when they are turned away, on each route that does not say so itself.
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
                    description: The iss claim, exactly. {x} in it must equal the token's claim x, and needs jwks.
                  audiences:
                    type: array
                    items:
                      type: string
                    nullable: true
                    description: The aud claim must hold one of these.
                  audienceClaim:
                    type: string
                    nullable: true
                    description: "A JSON pointer to the claim that names the audience. Default: /aud."
                  types:
                    type: array
                    items:
                      type: string
                    nullable: true
                    description: "The typ headers to accept, such as at+jwt. Default: any but logout, security-event and DPoP tokens."
                  leewaySeconds:
                    type: integer
                    minimum: 0
                    maximum: 3600
                    nullable: true
                    description: "How far the issuer's clock may be off. Default: 5."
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
                description: Accept the signed tokens of one issuer. A provider has one of jwt, mtls, apiKeys, introspection and serviceAccounts.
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
                description: Accept mTLS peers with a SPIFFE id.
              apiKeys:
                type: array
                items:
                  type: object
                  properties:
                    sha256:
                      type: string
                      nullable: true
                      description: The key's SHA-256 hash, in hexadecimal. `sidegate keygen` makes a key and its entry.
                    id:
                      type: string
                      nullable: true
                      description: The subject's id. Two keys may share one, as while a key is replaced.
                    attributes:
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      nullable: true
                      description: The subject's attributes.
                    expiresAt:
                      type: string
                      nullable: true
                      description: From this time on, the key is refused.
                  required:
                  - sha256
                  - id
                  x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: Accept these API keys.
              introspection:
                type: object
                properties:
                  url:
                    type: string
                    nullable: true
                    description: The issuer's introspection endpoint (RFC 7662).
                  clientId:
                    type: string
                    nullable: true
                    description: The client that Sidegate authenticates as.
                  clientSecret:
                    type: object
                    properties:
                      secret:
                        type: string
                        nullable: true
                        description: The name of a file in the sidecar's --secrets-dir.
                    required:
                    - secret
                    x-kubernetes-preserve-unknown-fields: true
                    nullable: true
                    description: "That client's secret, as {secret: NAME}."
                  audiences:
                    type: array
                    items:
                      type: string
                    nullable: true
                    description: The answer's aud must hold one of these.
                  audienceClaim:
                    type: string
                    nullable: true
                    description: "A JSON pointer to the member that names the audience. Default: /aud."
                  cacheSeconds:
                    type: integer
                    minimum: 0
                    maximum: 3600
                    nullable: true
                    description: "How long an answer is kept, and so how long a revoked token may still work. Default: 30."
                  allowHttp:
                    type: boolean
                    nullable: true
                    description: Allow plain HTTP, for an issuer inside the cluster.
                  caBundle:
                    type: string
                    nullable: true
                    description: PEM certificates to trust, in place of the system's.
                required:
                - url
                - clientId
                - clientSecret
                - audiences
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: Accept the opaque tokens that an issuer calls active.
              serviceAccounts:
                type: object
                properties:
                  audiences:
                    type: array
                    items:
                      type: string
                    nullable: true
                    description: The token must have been projected for one of these audiences.
                required:
                - audiences
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: Accept the projected tokens of this cluster's service accounts.
              from:
                type: array
                items:
                  type: object
                  properties:
                    header:
                      type: string
                      nullable: true
                      description: A header's name.
                    prefix:
                      type: string
                      nullable: true
                      description: "With header: what stands before the credential, such as \"Bearer \". Letter case is ignored."
                    cookie:
                      type: string
                      nullable: true
                      description: A cookie's name.
                    query:
                      type: string
                      nullable: true
                      description: A query parameter's name.
                  x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: "Where to look for the credential. Default: a bearer token in the Authorization header."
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
                    description: "The subject's type. Default: user, or service for apiKeys and serviceAccounts."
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
                        value:
                          x-kubernetes-preserve-unknown-fields: true
                          nullable: true
                          description: A constant, in place of claim.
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
                      x-kubernetes-preserve-unknown-fields: true
                      nullable: true
                    nullable: true
                    description: Attributes laid over the claims, each of which is an attribute already.
                x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: How a credential's claims become a subject.
              forwardHeaders:
                type: object
                additionalProperties:
                  x-kubernetes-preserve-unknown-fields: true
                  nullable: true
                nullable: true
                description: Headers for the application, each with the attribute path that it carries, or with {path, encoding}. On every allow, each one is overwritten or removed, so a client can never supply it.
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
              lookups:
                type: array
                items:
                  type: object
                  properties:
                    resource:
                      type: string
                      nullable: true
                      description: The type of resource that is looked up. A look-up has this or subject.
                    subject:
                      type: string
                      nullable: true
                      description: The type of subject that is looked up, such as user.
                    url:
                      type: string
                      nullable: true
                      description: Where to GET the entity as JSON. {id} stands for its id, in the path or as a query value.
                    allowHttp:
                      type: boolean
                      nullable: true
                      description: Allow plain HTTP, for a service in the pod or the cluster.
                    caBundle:
                      type: string
                      nullable: true
                      description: PEM certificates to trust, in place of the system's.
                    headers:
                      type: object
                      additionalProperties:
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      nullable: true
                      description: "Headers to send, each with its text or with {secret: NAME}."
                    attributes:
                      type: object
                      additionalProperties:
                        type: object
                        properties:
                          body:
                            type: string
                            nullable: true
                            description: A JSON pointer into the answer, such as /owner.
                          type:
                            type: string
                            enum:
                            - string
                            - number
                            - boolean
                            - list
                            nullable: true
                            description: "A value of another type is unknown. Default: whatever is there."
                        required:
                        - body
                        x-kubernetes-preserve-unknown-fields: true
                        nullable: true
                      nullable: true
                      description: The attributes that it supplies, each with its place in the answer.
                    cacheSeconds:
                      type: integer
                      minimum: 0
                      maximum: 3600
                      nullable: true
                      description: "How long an answer is kept. Default: 5. With 0, every check asks."
                    timeoutMilliseconds:
                      type: integer
                      minimum: 1
                      maximum: 10000
                      nullable: true
                      description: "How long to wait for an answer. Default: 100. The check's own deadline also holds."
                  required:
                  - url
                  - attributes
                  x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: Attributes to fetch from a service when a policy reads them. A request's or a token's value for one of them never counts.
              hierarchies:
                type: array
                items:
                  type: object
                  properties:
                    attribute:
                      type: string
                      nullable: true
                      description: A list of strings in the subject or the resource, such as subject.roles.
                    includes:
                      type: object
                      additionalProperties:
                        type: array
                        items:
                          type: string
                        nullable: true
                      nullable: true
                      description: Each name, with those that it includes directly.
                  required:
                  - attribute
                  - includes
                  x-kubernetes-preserve-unknown-fields: true
                nullable: true
                description: Lists whose elements include others, as a senior role includes a junior one.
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
