{{- /*
Each Secret is made once. An upgrade reads it back, and an uninstall leaves it, as it does the volumes.
A render that cannot see the cluster makes new values; since the Secret is immutable, applying those
fails, where it would otherwise split the cluster at the next restart.
*/}}
{{- define "orthant.keptSecret" -}}
apiVersion: v1
kind: Secret
metadata:
  {{- include "orthant.metadata" . | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
immutable: true
{{- end }}

{{- if not .Values.auth.existingSecret }}
---
{{ include "orthant.keptSecret" (list . "auth") }}
type: Opaque
data:
  {{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "orthant.authSecret" .)).data | default dict }}
  {{- range list "cluster-secret" "admin-token" "token" "read-token" }}
  {{ . }}: {{ get $kept . | default (randAlphaNum 43 | b64enc) | quote }}
  {{- end }}
{{- end }}

{{- if and .Values.tls.enabled (not .Values.tls.existingSecret) }}
---
{{ include "orthant.keptSecret" (list . "tls") }}
type: kubernetes.io/tls
data:
  {{- with (lookup "v1" "Secret" .Release.Namespace (include "orthant.tlsSecret" .)).data }}
  {{- toYaml . | nindent 2 }}
  {{- else }}
  {{- $name := include "orthant.name" . }}
  {{- $local := printf "%s.%s" $name .Release.Namespace }}
  {{- /* localhost is for `kubectl port-forward`. */}}
  {{- $names := list $name $local (printf "%s.svc" $local) (printf "%s.svc.%s" $local .Values.clusterDomain) (include "orthant.serverName" .) "localhost" | uniq }}
  {{- $issuer := genCA (printf "%s issuer" $name) 3650 }}
  {{- $certificate := genSignedCert $name (list "127.0.0.1") $names 3650 $issuer }}
  ca.crt: {{ b64enc $issuer.Cert }}
  tls.crt: {{ b64enc $certificate.Cert }}
  tls.key: {{ b64enc $certificate.Key }}
  {{- end }}
{{- end }}
