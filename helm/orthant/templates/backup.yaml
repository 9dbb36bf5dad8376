{{- if .Values.backup.enabled }}
{{- $backup := list . "backup" }}
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- include "orthant.metadata" $backup | nindent 2 }}
spec:
  schedule: {{ quote .Values.backup.schedule }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      template:
        metadata:
          labels:
            {{- include "orthant.selector" $backup | nindent 12 }}
        spec:
          {{- include "orthant.pod" . | nindent 10 }}
          restartPolicy: Never
          containers:
            - name: backup
              {{- include "orthant.container" . | nindent 14 }}
              command: [orthant]
              args: [backup, --keep, {{ quote .Values.backup.keep }}, /backups]
              env:
                {{- include "orthant.clientEnv" . | nindent 16 }}
              resources:
                {{- toYaml .Values.backup.resources | nindent 16 }}
              volumeMounts:
                - {name: backups, mountPath: /backups}
                - {name: client, mountPath: /etc/orthant/client, readOnly: true}
          volumes:
            - name: backups
              persistentVolumeClaim: {claimName: {{ include "orthant.backupClaim" . | quote }}}
            {{- include "orthant.clientVolume" . | nindent 12 }}
{{- if not .Values.backup.existingClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "orthant.metadata" $backup | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  {{- include "orthant.claim" .Values.backup.storage | nindent 2 }}
---
{{- /*
Most storage classes bind a claim only when a pod uses it, and `helm install --wait` waits until it is
bound. This job is that pod. It asks nothing of the cluster, and its name follows its spec, which
Kubernetes does not let change.
*/}}
{{- $pod := include "orthant.pod" . }}
{{- $container := include "orthant.container" . }}
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "orthant.name" . }}-bind-{{ print $pod $container (toYaml .Values.backup.resources) | sha256sum | trunc 8 }}
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- include "orthant.labels" $backup | nindent 4 }}
spec:
  template:
    spec:
      {{- $pod | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: bind
          {{- $container | nindent 10 }}
          command: [orthant, --version]
          resources:
            {{- toYaml .Values.backup.resources | nindent 12 }}
          volumeMounts:
            - {name: backups, mountPath: /backups}
      volumes:
        - name: backups
          persistentVolumeClaim: {claimName: {{ include "orthant.backupClaim" . | quote }}}
{{- end }}
{{- end }}
