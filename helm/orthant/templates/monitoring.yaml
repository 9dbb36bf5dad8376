{{- $name := include "orthant.name" . }}
{{- define "orthant.monitoringMetadata" -}}
{{ include "orthant.metadata" . }}
  {{- with (first .).Values.monitoring.labels }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{- if .Values.monitoring.serviceMonitor.enabled }}
{{- range $component := list "node" "router" }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "orthant.monitoringMetadata" (list $ $component) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "orthant.selector" (list $ $component) | nindent 6 }}
  endpoints:
    - port: http
      interval: {{ $.Values.monitoring.serviceMonitor.interval }}
      # One job for the whole cluster, which the rules and the dashboard group by.
      relabelings:
        - {action: replace, targetLabel: job, replacement: "{{ $.Release.Namespace }}/{{ $name }}"}
      {{- if eq $component "router" }}
      scheme: {{ include "orthant.scheme" $ }}
      {{- if $.Values.auth.tokens }}
      authorization:
        credentials: {name: {{ include "orthant.authSecret" $ | quote }}, key: read-token}
      {{- end }}
      {{- if $.Values.tls.enabled }}
      tlsConfig:
        serverName: {{ include "orthant.serverName" $ | quote }}
        ca:
          secret: {name: {{ include "orthant.tlsSecret" $ | quote }}, key: {{ quote $.Values.tls.caKey }}}
      {{- end }}
      {{- end }}
{{- end }}
{{- end }}

{{- if .Values.monitoring.rules.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "orthant.monitoringMetadata" (list . "rules") | nindent 2 }}
spec:
  {{- .Files.Get "files/rules.yaml" | replace `job="orthant"` (printf `job="%s/%s"` .Release.Namespace $name) | fromYaml | toYaml | nindent 2 }}
{{- end }}

{{- if .Values.monitoring.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "orthant.metadata" (list . "dashboard") | nindent 2 }}
    grafana_dashboard: "1"
data:
  orthant.json: {{ .Files.Get "files/dashboard.json" | quote }}
{{- end }}
