{{/* The longest suffix is "-router"; a StatefulSet's or a CronJob's name may have 52 characters. */}}
{{- define "orthant.name" -}}
{{- $name := ternary .Release.Name (printf "%s-orthant" .Release.Name) (contains "orthant" .Release.Name) -}}
{{- $name = .Values.fullnameOverride | default $name -}}
{{- if gt (len $name) 45 -}}
{{- $name = printf "%s-%s" (trunc 36 $name) (sha256sum $name | trunc 8) -}}
{{- end -}}
{{- if not (regexMatch "^[a-z][a-z0-9-]*$" $name) -}}
{{- fail (printf "%s cannot name a Service: set fullnameOverride to a letter followed by letters, digits and dashes" $name) -}}
{{- end -}}
{{- $name -}}
{{- end }}

{{- define "orthant.authSecret" -}}
{{ .Values.auth.existingSecret | default (printf "%s-auth" (include "orthant.name" .)) }}
{{- end }}

{{- define "orthant.tlsSecret" -}}
{{ .Values.tls.existingSecret | default (printf "%s-tls" (include "orthant.name" .)) }}
{{- end }}

{{- define "orthant.backupClaim" -}}
{{ .Values.backup.existingClaim | default (printf "%s-backup" (include "orthant.name" .)) }}
{{- end }}

{{- define "orthant.scheme" -}}
{{ ternary "https" "http" .Values.tls.enabled }}
{{- end }}

{{- define "orthant.serverName" -}}
{{ .Values.tls.serverName | default (printf "%s.%s.svc" (include "orthant.name" .) .Release.Namespace) }}
{{- end }}

{{- define "orthant.url" -}}
{{ include "orthant.scheme" . }}://{{ include "orthant.serverName" . }}:{{ .Values.service.port }}
{{- end }}

{{/* The headless Service. It resolves to every node, and each pod's name lies under it. */}}
{{- define "orthant.nodesDomain" -}}
{{ include "orthant.name" . }}-node.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}
{{- end }}

{{/* The rest take (list $ COMPONENT). */}}

{{- define "orthant.selector" -}}
app.kubernetes.io/name: orthant
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* Pods carry only the selector, so that a new version of the chart alone restarts none. */}}
{{- define "orthant.labels" -}}
{{- $ := first . -}}
{{ include "orthant.selector" . }}
app.kubernetes.io/version: {{ $.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $.Chart.Name $.Chart.Version | replace "+" "_" }}
{{- end }}

{{/* The metadata of an object that is named for its component. */}}
{{- define "orthant.metadata" -}}
name: {{ include "orthant.name" (first .) }}-{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "orthant.labels" . | nindent 2 }}
{{- end }}
