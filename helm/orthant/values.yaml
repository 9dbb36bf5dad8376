# values.schema.json refuses what is not listed here. docs/deploy.md has the steps.

image:
  # Where you pushed the image that the Dockerfile builds.
  repository: orthant
  # Empty is the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# Empty is the release's name, with "-orthant" added unless it has that.
fullnameOverride: ""
clusterDomain: cluster.local

log:
  level: info
  format: json

auth:
  # A Secret with the keys cluster-secret, admin-token, token and read-token. Empty generates one at
  # the first install and keeps it. Name one if you render with `helm template`, as Argo CD does.
  existingSecret: ""
  # false lets whoever reaches the Service do anything. Members still need the cluster secret.
  tokens: true

tls:
  # false is for a service mesh or an ingress that provides TLS.
  enabled: true
  # A Secret with tls.crt and tls.key. Renewals need no restart. Empty generates one that is valid
  # for ten years, and keeps it.
  existingSecret: ""
  # The key in that Secret of the certificate that the chart's own jobs and Prometheus trust. If it
  # has none of the issuer's, use tls.crt.
  caKey: ca.crt
  # The name that the chart's own jobs and Prometheus expect in the certificate. It must resolve to
  # the routers. Empty is the Service's: NAME.NAMESPACE.svc.
  serverName: ""

nodes:
  # Raising it restarts no pod. Before lowering it, drain the nodes that will go.
  replicas: 3
  # The first pods, which found the cluster and through which the others find it. Set it to 1 for a
  # single node, and otherwise leave it.
  founders: 3
  # How long a node may be down before its replicas are replaced.
  deadAfter: 5m
  # The shares of the memory limit for the page cache and for all of Go's memory. The rest is for
  # Badger's mapped files.
  cachePercent: 25
  goMemoryPercent: 75
  # The memory limit is required. It is also the node's --memory, which sets its budget for requests.
  resources:
    requests: {cpu: "1", memory: 4Gi}
    limits: {memory: 4Gi}
  # Kubernetes lets none of these but `reserve` change after the install.
  storage:
    size: 20Gi
    # Empty is the cluster's default.
    className: ""
    # Free space below which a node takes no new objects.
    reserve: 1Gi
  # required: no two nodes share a host. preferred: they may, if there are too few hosts.
  hostSpread: preferred
  # Zones. required: a pod waits rather than make them uneven.
  zoneSpread: preferred
  # A node's --zone is this label of its pod. Kubernetes 1.35 and later copy it from the host.
  zoneLabel: topology.kubernetes.io/zone
  nodeAffinity: {}
  nodeSelector: {}
  tolerations: []
  priorityClassName: ""
  podAnnotations: {}
  podLabels: {}
  # Any flag can be set here by its variable.
  extraEnv: []

routers:
  replicas: 2
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 8
    cpuPercent: 70
  # How long a router serves on after SIGTERM, while Services and ingresses stop sending to it.
  shutdownDelaySeconds: 5
  slowQuery: 1s
  corsOrigins: []
  goMemoryPercent: 85
  # The memory limit is required. It is also the router's --memory, which sets its budget for requests.
  resources:
    requests: {cpu: 500m, memory: 512Mi}
    limits: {memory: 2Gi}
  hostSpread: preferred
  zoneSpread: preferred
  nodeAffinity: {}
  nodeSelector: {}
  tolerations: []
  priorityClassName: ""
  podAnnotations: {}
  podLabels: {}
  extraEnv: []

# Set the three ids to null where the platform assigns them, as OpenShift does.
podSecurityContext:
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532

service:
  type: ClusterIP
  port: 7600
  annotations: {}

ingress:
  enabled: false
  className: ""
  host: ""
  # The Secret with the certificate of `host`.
  tlsSecret: ""
  # With tls.enabled, tell your controller here that the routers speak HTTPS.
  annotations: {}

networkPolicy:
  enabled: true
  # The peers that may reach the API and the routers' metrics. Empty is all.
  apiFrom: []
  # The peers that may read the nodes' metrics, which need no token. Empty is none.
  metricsFrom:
    - namespaceSelector: {}

monitoring:
  # These two need the Prometheus Operator. `labels` is what your Prometheus selects them by.
  serviceMonitor: {enabled: false, interval: 30s}
  rules: {enabled: false}
  labels: {}
  # A ConfigMap for the dashboard sidecar of Grafana's chart.
  dashboard: {enabled: false}

backup:
  enabled: false
  schedule: "17 2 * * *"
  # How many of the newest files to keep.
  keep: 7
  # Empty makes a claim, which outlives the release.
  existingClaim: ""
  storage:
    size: 20Gi
    className: ""
  resources:
    requests: {cpu: 250m, memory: 128Mi}
    limits: {memory: 512Mi}
