{{- if .Values.networkPolicy.enabled }}
{{- range $component := list "node" "router" }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "orthant.metadata" (list $ $component) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "orthant.selector" (list $ $component) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        {{- include "orthant.peers" (list $ "node" "router") | nindent 8 }}
      ports:
        - {port: 7602, protocol: TCP}
        - {port: 7602, protocol: UDP}
        {{- if eq $component "node" }}
        - {port: 7601, protocol: TCP}
        {{- end }}
    {{- with $.Values.networkPolicy }}
    {{- if eq $component "router" }}
    - ports: [{port: 7600, protocol: TCP}]
      {{- if .apiFrom }}
      from:
        {{- include "orthant.peers" (list $ "backup" "test") | nindent 8 }}
        {{- toYaml .apiFrom | nindent 8 }}
      {{- end }}
    {{- else if .metricsFrom }}
    - ports: [{port: 7600, protocol: TCP}]
      from:
        {{- toYaml .metricsFrom | nindent 8 }}
    {{- end }}
    {{- end }}
{{- end }}
{{- end }}

{{- /* (list $ COMPONENT...): those pods of this release. */}}
{{- define "orthant.peers" -}}
- podSelector:
    matchLabels:
      {{- omit (include "orthant.selector" . | fromYaml) "app.kubernetes.io/component" | toYaml | nindent 6 }}
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: {{ rest . | toJson }}}
{{- end }}
