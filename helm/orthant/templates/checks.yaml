{{- /* What the schema cannot say. This file renders nothing. */}}
{{- $nodes := .Values.nodes }}
{{- if lt (int $nodes.replicas) (int $nodes.founders) }}
{{- fail "nodes.replicas is below nodes.founders, so the cluster would never form: for a single node, set both to 1" }}
{{- end }}
{{- if ge (int $nodes.cachePercent) (int $nodes.goMemoryPercent) }}
{{- fail "nodes.cachePercent must be below nodes.goMemoryPercent, which includes the cache" }}
{{- end }}
{{- if gt (int .Values.routers.autoscaling.minReplicas) (int .Values.routers.autoscaling.maxReplicas) }}
{{- fail "routers.autoscaling.minReplicas is above maxReplicas" }}
{{- end }}
{{- if and (not .Values.auth.tokens) (has "*" .Values.routers.corsOrigins) }}
{{- fail "routers.corsOrigins may hold * only with auth.tokens" }}
{{- end }}
{{- if and (not .Values.tls.existingSecret) (not (has .Values.tls.caKey (list "ca.crt" "tls.crt"))) }}
{{- fail "tls.caKey names a key of tls.existingSecret, which is not set" }}
{{- end }}

{{- $mebibytes := dict }}
{{- range $name, $size := dict "size" $nodes.storage.size "reserve" $nodes.storage.reserve }}
{{- $_ := include "orthant.share" (list $size 100) | trimSuffix "MiB" | int64 | set $mebibytes $name }}
{{- end }}
{{- if le $mebibytes.size $mebibytes.reserve }}
{{- fail "nodes.storage.size must be above nodes.storage.reserve, or the nodes would take no writes" }}
{{- end }}

{{- /* A node that has been drained is no longer ready. So one that is ready still holds replicas. */}}
{{- $set := printf "%s-node" (include "orthant.name" .) }}
{{- $running := dig "spec" "replicas" 0 (lookup "apps/v1" "StatefulSet" .Release.Namespace $set) }}
{{- range untilStep (int $nodes.replicas) (int $running) 1 }}
{{- $pod := printf "%s-%d" $set . }}
{{- range dig "status" "conditions" list (lookup "v1" "Pod" $.Release.Namespace $pod) }}
{{- if and (eq .type "Ready") (eq .status "True") }}
{{- fail (printf "%s is still a member: run `orthant node drain %s`, wait until the pod is no longer ready, and then lower nodes.replicas" $pod $pod) }}
{{- end }}
{{- end }}
{{- end }}
