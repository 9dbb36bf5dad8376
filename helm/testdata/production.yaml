image: {repository: registry.example.org/orthant, tag: "1.0", pullSecrets: [registry]}
nodes:
  replicas: 9
  founders: 5
  hostSpread: required
  zoneSpread: required
  storage: {size: 1Ti, className: fast, reserve: 8Gi}
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms:
        - matchExpressions: [{key: disk, operator: In, values: [nvme]}]
  nodeSelector: {pool: data}
  tolerations: [{key: data, operator: Exists}]
  priorityClassName: stateful
  podAnnotations: {team: maps}
  podLabels: {tier: data}
  extraEnv: [{name: ORTHANT_PPROF_PORT, value: "6060"}]
routers:
  autoscaling: {enabled: true}
  hostSpread: required
  corsOrigins: ["https://maps.example.org", "http://localhost:5173"]
service: {type: LoadBalancer, port: 443, annotations: {internal: "true"}}
ingress: {enabled: true, className: edge, host: orthant.example.org, tlsSecret: public, annotations: {backend: HTTPS}}
networkPolicy:
  apiFrom: [{namespaceSelector: {matchLabels: {team: maps}}}]
  metricsFrom: []
monitoring:
  labels: {release: prometheus}
