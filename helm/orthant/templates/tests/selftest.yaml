apiVersion: v1
kind: Pod
metadata:
  {{- include "orthant.metadata" (list . "test") | nindent 2 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  {{- include "orthant.pod" . | nindent 2 }}
  restartPolicy: Never
  containers:
    - name: test
      {{- include "orthant.container" . | nindent 6 }}
      command: [orthant, selftest, --wait, 2m]
      env:
        {{- include "orthant.clientEnv" . | nindent 8 }}
      resources:
        requests: {cpu: 50m, memory: 64Mi}
        limits: {memory: 128Mi}
      volumeMounts:
        - {name: client, mountPath: /etc/orthant/client, readOnly: true}
  volumes:
    {{- include "orthant.clientVolume" . | nindent 4 }}
