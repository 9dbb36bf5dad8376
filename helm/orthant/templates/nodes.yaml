{{- $name := include "orthant.name" . }}
{{- $node := list . "node" }}
{{- /*
Nothing in the pod's template may depend on nodes.replicas, or scaling would restart every pod. The
join list names only the founders: any two majorities of a fixed list meet, so fresh pods can never
found two clusters, however many there are and however DNS lags.
*/}}
{{- $founders := list }}
{{- range until (int .Values.nodes.founders) }}
{{- $founders = append $founders (printf "%s-node-%d.%s." $name . (include "orthant.nodesDomain" $)) }}
{{- end }}
apiVersion: v1
kind: Service
metadata:
  {{- include "orthant.metadata" $node | nindent 2 }}
spec:
  clusterIP: None
  # Nodes must find each other in order to become ready.
  publishNotReadyAddresses: true
  selector:
    {{- include "orthant.selector" $node | nindent 4 }}
  ports:
    - {name: http, port: 7600, targetPort: http}
    - {name: rpc, port: 7601, targetPort: rpc}
    - {name: gossip, port: 7602, targetPort: gossip}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "orthant.metadata" $node | nindent 2 }}
spec:
  serviceName: {{ $name }}-node
  replicas: {{ .Values.nodes.replicas }}
  # No node is ready alone, so they start together. An update still takes one at a time, and waits
  # for /readyz, which waits until the node has caught up.
  podManagementPolicy: Parallel
  updateStrategy: {type: RollingUpdate}
  minReadySeconds: 3
  persistentVolumeClaimRetentionPolicy: {whenDeleted: Retain, whenScaled: Retain}
  selector:
    matchLabels:
      {{- include "orthant.selector" $node | nindent 6 }}
  template:
    metadata:
      {{- include "orthant.memberMetadata" $node | nindent 6 }}
    spec:
      {{- include "orthant.pod" . | nindent 6 }}
      {{- include "orthant.placement" $node | nindent 6 }}
      terminationGracePeriodSeconds: 60
      containers:
        - name: node
          {{- include "orthant.container" . | nindent 10 }}
          command: [orthant-node]
          env:
            - name: ORTHANT_ID
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: ORTHANT_ZONE
              valueFrom: {fieldRef: {fieldPath: "metadata.labels['{{ .Values.nodes.zoneLabel }}']"}}
            - {name: ORTHANT_DATA, value: /data/node}
            - {name: ORTHANT_JOIN, value: {{ join "," $founders | quote }}}
            - {name: ORTHANT_BOOTSTRAP_EXPECT, value: {{ quote .Values.nodes.founders }}}
            - {name: ORTHANT_DEAD_AFTER, value: {{ .Values.nodes.deadAfter }}}
            - {name: ORTHANT_DISK_RESERVE, value: {{ .Values.nodes.storage.reserve }}B}
            - {name: ORTHANT_CACHE, value: {{ include "orthant.share" (list .Values.nodes.resources.limits.memory .Values.nodes.cachePercent) }}}
            {{- include "orthant.memberEnv" $node | nindent 12 }}
          ports:
            - {name: http, containerPort: 7600}
            - {name: rpc, containerPort: 7601}
            - {name: gossip, containerPort: 7602}
          {{- include "orthant.probes" "http" | nindent 10 }}
          resources:
            {{- toYaml .Values.nodes.resources | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: auth, mountPath: /etc/orthant/auth, readOnly: true}
      volumes:
        {{- include "orthant.authVolume" (list . "cluster-secret") | nindent 8 }}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: data
      spec:
        {{- include "orthant.claim" .Values.nodes.storage | nindent 8 }}
---
{{ include "orthant.disruptionBudget" $node }}
