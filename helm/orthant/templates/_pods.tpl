{{/* What every pod has. With service links, Kubernetes would set ORTHANT_* variables of its own. */}}
{{- define "orthant.pod" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  seccompProfile: {type: RuntimeDefault}
  fsGroupChangePolicy: OnRootMismatch
  {{- range $name, $id := .Values.podSecurityContext }}
  {{- if $id }}
  {{ $name }}: {{ int64 $id }}
  {{- end }}
  {{- end }}
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}

{{/* What every container has. */}}
{{- define "orthant.container" -}}
image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}

{{/* (list QUANTITY PERCENT): that share of a size in Mi, Gi or Ti, as Go and Orthant write it. */}}
{{- define "orthant.share" -}}
{{- $mebibytes := mulf (first . | trimAll "MGTi") (get (dict "Mi" 1 "Gi" 1024 "Ti" 1048576) (first . | trunc -2)) -}}
{{ div (mul (int64 $mebibytes) (last .)) 100 }}MiB
{{- end }}

{{/* The next four take (list $ COMPONENT), which is node or router. */}}

{{- define "orthant.memberMetadata" -}}
{{- $values := get (first .).Values (printf "%ss" (last .)) -}}
labels:
  {{- merge (include "orthant.selector" . | fromYaml) $values.podLabels | toYaml | nindent 2 }}
{{- with $values.podAnnotations }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{- define "orthant.placement" -}}
{{- $values := get (first .).Values (printf "%ss" (last .)) -}}
{{- $peers := dict "matchLabels" (include "orthant.selector" . | fromYaml) -}}
{{- $sameHost := dict "topologyKey" "kubernetes.io/hostname" "labelSelector" $peers -}}
affinity:
  podAntiAffinity:
    {{- if eq $values.hostSpread "required" }}
    requiredDuringSchedulingIgnoredDuringExecution:
      {{- list $sameHost | toYaml | nindent 6 }}
    {{- else }}
    preferredDuringSchedulingIgnoredDuringExecution:
      {{- list (dict "weight" 100 "podAffinityTerm" $sameHost) | toYaml | nindent 6 }}
    {{- end }}
  {{- with $values.nodeAffinity }}
  nodeAffinity:
    {{- toYaml . | nindent 4 }}
  {{- end }}
topologySpreadConstraints:
  - topologyKey: topology.kubernetes.io/zone
    maxSkew: 1
    whenUnsatisfiable: {{ eq $values.zoneSpread "required" | ternary "DoNotSchedule" "ScheduleAnyway" }}
    labelSelector:
      {{- toYaml $peers | nindent 6 }}
{{- range $name, $value := pick $values "nodeSelector" "tolerations" "priorityClassName" }}
{{- if $value }}
{{ dict $name $value | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{- define "orthant.memberEnv" -}}
{{- $ := first . -}}
{{- $values := get $.Values (printf "%ss" (last .)) -}}
- name: ORTHANT_ADVERTISE
  valueFrom: {fieldRef: {fieldPath: status.podIP}}
- {name: ORTHANT_BIND, value: 0.0.0.0}
- {name: ORTHANT_CLUSTER_SECRET_FILE, value: /etc/orthant/auth/cluster-secret}
- {name: ORTHANT_LOG_LEVEL, value: {{ $.Values.log.level }}}
- {name: ORTHANT_LOG_FORMAT, value: {{ $.Values.log.format }}}
- {name: ORTHANT_MEMORY, value: {{ include "orthant.share" (list $values.resources.limits.memory 100) }}}
- {name: GOMEMLIMIT, value: {{ include "orthant.share" (list $values.resources.limits.memory $values.goMemoryPercent) }}}
{{- with $values.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{- define "orthant.disruptionBudget" -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "orthant.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  {{- /* An unready node may still vote, so it goes only while the others are ready. */}}
  unhealthyPodEvictionPolicy: {{ eq (last .) "node" | ternary "IfHealthyBudget" "AlwaysAllow" }}
  selector:
    matchLabels:
      {{- include "orthant.selector" . | nindent 6 }}
{{- end }}

{{/*
The probes, given the scheme. /healthz asks nothing of other processes, so the loss of a quorum
restarts no pod. A node checks its tables before it listens, which takes a while on a large disk.
*/}}
{{- define "orthant.probes" -}}
startupProbe:
  httpGet: {path: /healthz, port: http, scheme: {{ upper . }}}
  periodSeconds: 1
  timeoutSeconds: 5
  failureThreshold: 1800
livenessProbe:
  httpGet: {path: /healthz, port: http, scheme: {{ upper . }}}
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
readinessProbe:
  httpGet: {path: /readyz, port: http, scheme: {{ upper . }}}
  periodSeconds: 2
  timeoutSeconds: 5
  failureThreshold: 3
{{- end }}

{{/* (list $ KEY...): a volume with only those keys of the Secret. */}}
{{- define "orthant.authVolume" -}}
- name: auth
  secret:
    secretName: {{ include "orthant.authSecret" (first .) | quote }}
    defaultMode: 288 # 0440
    items:
      {{- range rest . }}
      - {key: {{ . }}, path: {{ . }}}
      {{- end }}
{{- end }}

{{/* A job's container and volumes for reaching the API as the admin. */}}
{{- define "orthant.clientEnv" -}}
- {name: ORTHANT_URL, value: {{ include "orthant.url" . | quote }}}
{{- if .Values.auth.tokens }}
- {name: ORTHANT_TOKEN_FILE, value: /etc/orthant/client/token}
{{- end }}
{{- if .Values.tls.enabled }}
- {name: ORTHANT_CA_FILE, value: /etc/orthant/client/ca.crt}
{{- end }}
{{- end }}

{{- define "orthant.clientVolume" -}}
- name: client
  projected:
    defaultMode: 288 # 0440
    sources:
      {{- if .Values.auth.tokens }}
      - secret:
          name: {{ include "orthant.authSecret" . | quote }}
          items: [{key: admin-token, path: token}]
      {{- end }}
      {{- if .Values.tls.enabled }}
      - secret:
          name: {{ include "orthant.tlsSecret" . | quote }}
          items: [{key: {{ quote .Values.tls.caKey }}, path: ca.crt}]
      {{- end }}
{{- end }}

{{/* The spec of a claim, given its size and className. */}}
{{- define "orthant.claim" -}}
accessModes: [ReadWriteOnce]
resources: {requests: {storage: {{ .size }}}}
{{- with .className }}
storageClassName: {{ quote . }}
{{- end }}
{{- end }}
