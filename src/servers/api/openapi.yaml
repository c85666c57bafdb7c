# Served as /openapi.json, with the program's own version in `info.version`.
openapi: 3.1.0
info: {title: Sidegate, version: 0.1.0, description: An attribute-based authorization sidecar for Kubernetes and
    Envoy}
paths:
  /api/v1/abac/check:
    post:
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/CheckRequest'}
      security:
      - apiKey: []
      operationId: check
      summary: Decide one check
      parameters:
      - &requestId
        name: X-Request-ID
        in: header
        description: Echoed and logged.
        schema: {type: string}
      - &explain
        name: explain
        in: query
        description: Add a trace.
        schema: {type: boolean}
      responses:
        '200':
          description: The answer. A deny is an answer too
          content:
            application/json:
              schema: {$ref: '#/components/schemas/CheckAnswer'}
        '401': &error401
          description: The API key is missing or wrong
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Error'}
        '503': &error503
          description: Not ready, overloaded, or past the deadline
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Error'}
        '400': &error400
          description: The request is malformed
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Error'}
        '408': &error408
          description: The body came too slowly
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Error'}
        '413': &error413
          description: The body is too large, or the call needs more than its budget
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Error'}
  /api/v1/abac/check/batch:
    post:
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/BatchRequest'}
      security:
      - apiKey: []
      operationId: checkBatch
      summary: Decide up to 1,000 checks, in order and from one snapshot
      parameters:
      - *requestId
      - *explain
      responses:
        '200':
          description: The answer. A deny is an answer too
          content:
            application/json:
              schema: {$ref: '#/components/schemas/BatchAnswer'}
        '401': *error401
        '503': *error503
        '400': *error400
        '408': *error408
        '413': *error413
  /api/v1/abac/filter:
    post:
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/FilterRequest'}
      security:
      - apiKey: []
      operationId: filter
      summary: Say which resources of a type a subject may act on, as a condition
      parameters:
      - *requestId
      responses:
        '200':
          description: The answer. A deny is an answer too
          content:
            application/json:
              schema: {$ref: '#/components/schemas/FilterAnswer'}
        '401': *error401
        '503': *error503
        '400': *error400
        '408': *error408
        '413': *error413
        '422':
          description: A policy has no exact filter
          content:
            application/json:
              schema: {$ref: '#/components/schemas/Error'}
  /access/v1/evaluation:
    post:
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/Evaluation'}
      security:
      - apiKey: []
      operationId: evaluation
      summary: 'AuthZEN: decide one evaluation'
      parameters:
      - *requestId
      responses:
        '200':
          description: The answer. A deny is an answer too
          content:
            application/json:
              schema: {$ref: '#/components/schemas/EvaluationAnswer'}
        '401': &authzenError401
          description: The API key is missing or wrong
          content:
            application/json:
              schema: {$ref: '#/components/schemas/AuthzenError'}
        '503': &authzenError503
          description: Not ready, overloaded, or past the deadline
          content:
            application/json:
              schema: {$ref: '#/components/schemas/AuthzenError'}
        '400': &authzenError400
          description: The request is malformed
          content:
            application/json:
              schema: {$ref: '#/components/schemas/AuthzenError'}
        '408': &authzenError408
          description: The body came too slowly
          content:
            application/json:
              schema: {$ref: '#/components/schemas/AuthzenError'}
        '413': &authzenError413
          description: The body is too large, or the call needs more than its budget
          content:
            application/json:
              schema: {$ref: '#/components/schemas/AuthzenError'}
  /access/v1/evaluations:
    post:
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/Evaluations'}
      security:
      - apiKey: []
      operationId: evaluations
      summary: 'AuthZEN: decide several evaluations'
      parameters:
      - *requestId
      responses:
        '200':
          description: The answer. A deny is an answer too
          content:
            application/json:
              schema: {$ref: '#/components/schemas/EvaluationsAnswer'}
        '401': *authzenError401
        '503': *authzenError503
        '400': *authzenError400
        '408': *authzenError408
        '413': *authzenError413
  /access/v1/search/subject:
    post:
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/SubjectSearch'}
      security:
      - apiKey: []
      operationId: searchSubjects
      summary: 'AuthZEN: find the stored subjects that are allowed'
      parameters:
      - *requestId
      responses:
        '200':
          description: The answer. A deny is an answer too
          content:
            application/json:
              schema: {$ref: '#/components/schemas/SearchAnswer'}
        '401': *authzenError401
        '503': *authzenError503
        '400': *authzenError400
        '408': *authzenError408
        '413': *authzenError413
  /access/v1/search/resource:
    post:
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/ResourceSearch'}
      security:
      - apiKey: []
      operationId: searchResources
      summary: 'AuthZEN: find the stored resources that are allowed'
      parameters:
      - *requestId
      responses:
        '200':
          description: The answer. A deny is an answer too
          content:
            application/json:
              schema: {$ref: '#/components/schemas/SearchAnswer'}
        '401': *authzenError401
        '503': *authzenError503
        '400': *authzenError400
        '408': *authzenError408
        '413': *authzenError413
  /access/v1/search/action:
    post:
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: '#/components/schemas/ActionSearch'}
      security:
      - apiKey: []
      operationId: searchActions
      summary: 'AuthZEN: find the actions that policies name and that are allowed'
      parameters:
      - *requestId
      responses:
        '200':
          description: The answer. A deny is an answer too
          content:
            application/json:
              schema: {$ref: '#/components/schemas/SearchAnswer'}
        '401': *authzenError401
        '503': *authzenError503
        '400': *authzenError400
        '408': *authzenError408
        '413': *authzenError413
  /.well-known/authzen-configuration:
    get:
      security:
      - apiKey: []
      operationId: authzenConfiguration
      summary: 'AuthZEN: the decision point''s metadata'
      parameters:
      - *requestId
      responses:
        '200':
          description: The answer. A deny is an answer too
          content:
            application/json:
              schema: {$ref: '#/components/schemas/AuthzenConfiguration'}
        '401': *authzenError401
        '503': *authzenError503
  /openapi.json:
    get:
      operationId: openapi
      summary: This document
      parameters:
      - *requestId
      responses:
        '200':
          description: The answer. A deny is an answer too
          content:
            application/json:
              schema: {$ref: '#/components/schemas/OpenApi'}
        '401': *error401
        '503': *error503
components:
  securitySchemes:
    apiKey: {type: http, scheme: bearer, description: Needed if the sidecar has keys.}
  schemas:
    Subject:
      type: object
      required: [id]
      properties:
        id:
          type: [string, integer]
          minLength: 1
        type:
          anyOf:
          - enum: [user, service, agent, anonymous]
          - {type: 'null'}
        attributes:
          type: [object, 'null']
      additionalProperties: false
    Environment:
      anyOf:
      - type: object
        required: []
        properties:
          ip:
            type: [string, 'null']
          time:
            type: [string, 'null']
            format: date-time
      - {type: 'null'}
    CheckRequest:
      type: object
      required: [subject, action, resource]
      properties:
        subject: {$ref: '#/components/schemas/Subject'}
        action: {type: string, minLength: 1}
        resource: &resource
          type: object
          required: [type]
          properties:
            type: {type: string, minLength: 1}
            id:
              anyOf:
              - type: [string, integer]
                minLength: 1
              - {type: 'null'}
            attributes:
              type: [object, 'null']
          additionalProperties: false
        environment: {$ref: '#/components/schemas/Environment'}
        context:
          type: [object, 'null']
      additionalProperties: false
    CheckAnswer:
      type: object
      required: [decision, reason, policies, evaluationTime, decisionId, revision]
      properties:
        decision:
          enum: [allow, deny]
        reason: {type: string}
        policies:
          type: array
          items:
            type: object
            required: [id, name, effect]
            properties:
              id: {type: string}
              name: {type: string}
              effect:
                enum: [allow, deny]
            additionalProperties: false
        evaluationTime: {type: number, description: In milliseconds.}
        decisionId: {type: string}
        revision: {type: string}
        trace:
          type: array
          items: {$ref: '#/components/schemas/PolicyTrace'}
        error: {$ref: '#/components/schemas/Error'}
      additionalProperties: false
    PolicyTrace:
      type: object
      required: [id, name, effect, mode, truth, condition]
      properties:
        id: {type: string}
        name: {type: string}
        effect:
          enum: [allow, deny]
        mode:
          enum: [enforce, shadow]
        truth:
          enum: ['true', 'false', unknown]
        condition: {$ref: '#/components/schemas/ConditionTrace'}
      additionalProperties: false
    ConditionTrace:
      type: object
      required: [kind, truth, text]
      properties:
        kind:
          enum: [all, any, none, comparison, expression, always, invalid]
        truth:
          enum: ['true', 'false', unknown]
        text: {type: string}
        problem: {type: string}
        fix: {type: string}
        operands:
          type: array
          items:
            type: object
            required: [state, value]
            properties:
              attribute: {type: string}
              state:
                enum: [present, missing, unreadable, omitted]
              value: {}
              source:
                type: string
                description: Where the value came from, in words. Absent if it is just as the request has it.
            additionalProperties: false
        conditions:
          type: array
          items: {$ref: '#/components/schemas/ConditionTrace'}
      additionalProperties: false
    BatchRequest:
      type: object
      required: [checks]
      properties:
        checks:
          type: array
          maxItems: 1000
          items: {$ref: '#/components/schemas/CheckRequest'}
      additionalProperties: false
    BatchAnswer:
      type: object
      required: [results]
      properties:
        results:
          type: array
          items: {$ref: '#/components/schemas/CheckAnswer'}
      additionalProperties: false
    FilterRequest:
      type: object
      required: [subject, action, resource]
      properties:
        subject: {$ref: '#/components/schemas/Subject'}
        action: {type: string, minLength: 1}
        resource: *resource
        environment: {$ref: '#/components/schemas/Environment'}
        context:
          type: [object, 'null']
        sql:
          anyOf:
          - type: object
            required: [dialect]
            properties:
              dialect:
                enum: [postgres, sqlite]
              columns:
                type: [object, 'null']
                propertyNames: {pattern: '^resource[.\[]'}
                additionalProperties:
                  type: object
                  required: [column, type]
                  properties:
                    column: {type: string, minLength: 1}
                    table:
                      anyOf:
                      - {type: string, minLength: 1}
                      - {type: 'null'}
                    type:
                      enum: [string, integer, number, boolean, timestamp, string_list]
                  additionalProperties: false
            additionalProperties: false
          - {type: 'null'}
      additionalProperties: false
    FilterAnswer:
      type: object
      required: [filter, revision]
      properties:
        filter:
          enum: [always, never, conditional]
        condition: {$ref: '#/components/schemas/Filter'}
        sql:
          type: object
          required: [where, parameters]
          properties:
            where: {type: string}
            parameters:
              type: array
              items:
                type: [string, number, boolean]
          additionalProperties: false
        revision: {type: string}
      additionalProperties: false
    Filter:
      oneOf:
      - type: object
        required: [all]
        properties:
          all:
            type: array
            items: {$ref: '#/components/schemas/Filter'}
        additionalProperties: false
      - type: object
        required: [any]
        properties:
          any:
            type: array
            items: {$ref: '#/components/schemas/Filter'}
        additionalProperties: false
      - type: object
        required: [not]
        properties:
          not: {$ref: '#/components/schemas/FilterTest'}
        additionalProperties: false
      - {$ref: '#/components/schemas/FilterTest'}
    FilterTest:
      type: object
      required: [left, operator, right]
      properties:
        left:
          oneOf:
          - type: object
            required: [attribute]
            properties:
              attribute: {type: string}
            additionalProperties: false
          - type: object
            required: [value]
            properties:
              value: {}
            additionalProperties: false
        operator:
          enum: [equals, not_equals, in, not_in, contains, not_contains, contains_any, contains_all, greater_than,
            greater_or_equal, less_than, less_or_equal, starts_with, ends_with, matches, in_cidr, before, after,
            exists]
        right:
          oneOf:
          - type: object
            required: [attribute]
            properties:
              attribute: {type: string}
            additionalProperties: false
          - type: object
            required: [value]
            properties:
              value: {}
            additionalProperties: false
        ifMissing: {type: boolean}
      additionalProperties: false
    Error:
      type: object
      required: [error, status, code, message, details]
      properties:
        error: {const: true}
        status: {type: integer}
        code:
          enum: [validation_error, invalid_request, invalid_token, payload_too_large, not_translatable, not_ready,
            internal_error]
        message: {type: string}
        details:
          type: object
          additionalProperties: {type: string}
      additionalProperties: false
    OpenApi:
      type: object
      required: [openapi, paths]
      properties:
        openapi: {type: string}
        paths: {type: object}
    Entity:
      type: object
      required: [type, id]
      properties:
        type: {type: string, minLength: 1}
        id: {type: string, minLength: 1}
        properties:
          type: [object, 'null']
    Action:
      type: object
      required: [name]
      properties:
        name: {type: string, minLength: 1}
        properties:
          type: [object, 'null']
    Evaluation:
      type: object
      required: [subject, action, resource]
      properties:
        subject: {$ref: '#/components/schemas/Entity'}
        action: {$ref: '#/components/schemas/Action'}
        resource: {$ref: '#/components/schemas/Entity'}
        context:
          type: [object, 'null']
    Evaluations:
      allOf:
      - type: object
        required: []
        properties:
          subject:
            anyOf:
            - {$ref: '#/components/schemas/Entity'}
            - {type: 'null'}
          action:
            anyOf:
            - {$ref: '#/components/schemas/Action'}
            - {type: 'null'}
          resource:
            anyOf:
            - {$ref: '#/components/schemas/Entity'}
            - {type: 'null'}
          context:
            type: [object, 'null']
      - type: object
        required: []
        properties:
          evaluations:
            type: [array, 'null']
            maxItems: 1000
            items:
              type: object
              required: []
              properties:
                subject:
                  anyOf:
                  - {$ref: '#/components/schemas/Entity'}
                  - {type: 'null'}
                action:
                  anyOf:
                  - {$ref: '#/components/schemas/Action'}
                  - {type: 'null'}
                resource:
                  anyOf:
                  - {$ref: '#/components/schemas/Entity'}
                  - {type: 'null'}
                context:
                  type: [object, 'null']
          options:
            anyOf:
            - type: object
              required: []
              properties:
                evaluations_semantic:
                  anyOf:
                  - enum: [execute_all, deny_on_first_deny, permit_on_first_permit]
                  - {type: 'null'}
            - {type: 'null'}
    EvaluationAnswer:
      type: object
      required: [decision]
      properties:
        decision: {type: boolean}
        context: {type: object}
      additionalProperties: false
    EvaluationsAnswer:
      oneOf:
      - type: object
        required: [evaluations]
        properties:
          evaluations:
            type: array
            items: {$ref: '#/components/schemas/EvaluationAnswer'}
        additionalProperties: false
      - {$ref: '#/components/schemas/EvaluationAnswer'}
    SubjectSearch:
      type: object
      required: [subject, action, resource]
      properties:
        subject:
          type: object
          required: [type]
          properties:
            type: {type: string, minLength: 1}
            properties:
              type: [object, 'null']
        action: {$ref: '#/components/schemas/Action'}
        resource: {$ref: '#/components/schemas/Entity'}
        context:
          type: [object, 'null']
        page:
          anyOf:
          - type: object
            required: []
            properties:
              limit:
                type: [integer, 'null']
                minimum: 0
              token:
                type: [string, 'null']
          - {type: 'null'}
    ResourceSearch:
      type: object
      required: [subject, action, resource]
      properties:
        subject: {$ref: '#/components/schemas/Entity'}
        action: {$ref: '#/components/schemas/Action'}
        resource:
          type: object
          required: [type]
          properties:
            type: {type: string, minLength: 1}
            properties:
              type: [object, 'null']
        context:
          type: [object, 'null']
        page:
          anyOf:
          - type: object
            required: []
            properties:
              limit:
                type: [integer, 'null']
                minimum: 0
              token:
                type: [string, 'null']
          - {type: 'null'}
    ActionSearch:
      type: object
      required: [subject, resource]
      properties:
        subject: {$ref: '#/components/schemas/Entity'}
        resource: {$ref: '#/components/schemas/Entity'}
        context:
          type: [object, 'null']
        page:
          anyOf:
          - type: object
            required: []
            properties:
              limit:
                type: [integer, 'null']
                minimum: 0
              token:
                type: [string, 'null']
          - {type: 'null'}
    SearchAnswer:
      type: object
      required: [page, results]
      properties:
        page:
          type: object
          required: [next_token, count]
          properties:
            next_token: {type: string}
            count: {type: integer}
          additionalProperties: false
        results:
          type: array
          items:
            oneOf:
            - type: object
              required: [type, id]
              properties:
                type: {type: string}
                id: {type: string}
              additionalProperties: false
            - type: object
              required: [name]
              properties:
                name: {type: string}
              additionalProperties: false
      additionalProperties: false
    AuthzenConfiguration:
      type: object
      required: [policy_decision_point, access_evaluation_endpoint]
      additionalProperties: {type: string}
    AuthzenError:
      oneOf:
      - {type: string}
      - {$ref: '#/components/schemas/Error'}
      description: A message. Under overload, the listener's own error.
