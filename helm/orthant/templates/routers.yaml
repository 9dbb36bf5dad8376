{{- $name := include "orthant.name" . }}
{{- $router := list . "router" }}
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- include "orthant.labels" $router | nindent 4 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "orthant.selector" $router | nindent 4 }}
  ports:
    - {name: http, port: {{ .Values.service.port }}, targetPort: http, appProtocol: {{ include "orthant.scheme" . }}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "orthant.metadata" $router | nindent 2 }}
spec:
  {{- if not .Values.routers.autoscaling.enabled }}
  replicas: {{ .Values.routers.replicas }}
  {{- end }}
  strategy:
    type: RollingUpdate
    {{- /* If routers may not share a host, there may be no host for one more. */}}
    {{- if eq .Values.routers.hostSpread "required" }}
    rollingUpdate: {maxSurge: 0, maxUnavailable: 1}
    {{- else }}
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
    {{- end }}
  selector:
    matchLabels:
      {{- include "orthant.selector" $router | nindent 6 }}
  template:
    metadata:
      {{- include "orthant.memberMetadata" $router | nindent 6 }}
    spec:
      {{- include "orthant.pod" . | nindent 6 }}
      {{- include "orthant.placement" $router | nindent 6 }}
      # After the delay, requests under way have 20 seconds.
      terminationGracePeriodSeconds: {{ add .Values.routers.shutdownDelaySeconds 30 }}
      containers:
        - name: router
          {{- include "orthant.container" . | nindent 10 }}
          command: [orthant-router]
          env:
            - {name: ORTHANT_JOIN, value: "{{ include "orthant.nodesDomain" . }}."}
            - {name: ORTHANT_SHUTDOWN_DELAY, value: {{ .Values.routers.shutdownDelaySeconds }}s}
            - {name: ORTHANT_SLOW_QUERY, value: {{ .Values.routers.slowQuery }}}
            {{- with .Values.routers.corsOrigins }}
            - {name: ORTHANT_CORS_ORIGIN, value: {{ join "," . | quote }}}
            {{- end }}
            {{- if .Values.auth.tokens }}
            - {name: ORTHANT_READ_TOKEN_FILE, value: /etc/orthant/auth/read-token}
            - {name: ORTHANT_TOKEN_FILE, value: /etc/orthant/auth/token}
            - {name: ORTHANT_ADMIN_TOKEN_FILE, value: /etc/orthant/auth/admin-token}
            {{- else }}
            - {name: ORTHANT_INSECURE, value: "true"}
            {{- end }}
            {{- if .Values.tls.enabled }}
            - {name: ORTHANT_TLS_CERT, value: /etc/orthant/tls/tls.crt}
            - {name: ORTHANT_TLS_KEY, value: /etc/orthant/tls/tls.key}
            {{- else }}
            - {name: ORTHANT_PLAIN_HTTP, value: "true"}
            {{- end }}
            {{- include "orthant.memberEnv" $router | nindent 12 }}
          ports:
            - {name: http, containerPort: 7600}
            - {name: gossip, containerPort: 7602}
          {{- include "orthant.probes" (include "orthant.scheme" .) | nindent 10 }}
          resources:
            {{- toYaml .Values.routers.resources | nindent 12 }}
          volumeMounts:
            - {name: auth, mountPath: /etc/orthant/auth, readOnly: true}
            {{- if .Values.tls.enabled }}
            - {name: tls, mountPath: /etc/orthant/tls, readOnly: true}
            {{- end }}
      volumes:
        {{- $tokens := ternary (list "read-token" "token" "admin-token") list .Values.auth.tokens }}
        {{- include "orthant.authVolume" (concat (list . "cluster-secret") $tokens) | nindent 8 }}
        {{- if .Values.tls.enabled }}
        - name: tls
          secret:
            secretName: {{ include "orthant.tlsSecret" . | quote }}
            defaultMode: 288 # 0440
        {{- end }}
---
{{ include "orthant.disruptionBudget" $router }}
