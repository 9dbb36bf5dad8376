# Prometheus reads this file as it is, if one job named orthant scrapes the nodes and the routers.
# The chart puts in the job of its release.
groups:
  - name: orthant
    rules:
      - alert: OrthantAbsent
        expr: absent(up{job="orthant"} == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No node or router answers Prometheus.

      - alert: OrthantProcessDown
        expr: up{job="orthant"} == 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer. Start it again before another node fails."

      - alert: OrthantNotReady
        expr: orthant_ready{job="orthant"} == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready. Its /readyz says what it waits for."

      - alert: OrthantNoLeader
        expr: orthant_replicas_leaderless{job="orthant"} > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} replicas on {{ $labels.instance }} have no leader. It is isolated, or their groups have lost a majority."

      - alert: OrthantRequestsFailing
        expr: |
          sum by (job) (rate(orthant_requests_total{job="orthant", outcome=~"unavailable|unknown|error|aborted"}[5m]))
            / sum by (job) (rate(orthant_requests_total{job="orthant", route!="metrics"}[5m])) > 0.01
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests fail. The routers' logs give the reasons."

      - alert: OrthantOverloaded
        # A 429 keeps a greedy client from harming the others, so it is not counted as a failure above.
        expr: |
          sum by (job) (rate(orthant_requests_total{job="orthant", outcome="overloaded"}[5m]))
            / sum by (job) (rate(orthant_requests_total{job="orthant", route!="metrics"}[5m])) > 0.01
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests get 429. Find the greedy client in the routers' logs, or add memory or routers."

      - alert: OrthantSlowRequests
        expr: |
          histogram_quantile(0.99, sum by (job, route, le) (
            rate(orthant_request_duration_seconds_bucket{job="orthant", route=~"nearest|get_object|put_object|delete_object"}[5m]))) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "One {{ $labels.route }} request in a hundred takes {{ $value | humanizeDuration }} or more."

      - alert: OrthantReplicaLagging
        expr: orthant_raft_replication_lag_entries{job="orthant"} > 1000 or orthant_raft_apply_lag_entries{job="orthant"} > 1000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A replica in a group of {{ $labels.instance }} is {{ $value }} entries behind."

      - alert: OrthantLeadersUnstable
        # A rolling restart elects each group's leader about twice.
        expr: |
          sum by (job) (increase(orthant_raft_elections_total{job="orthant"}[15m]))
            > 5 * sum by (job) (orthant_leaders{job="orthant"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Groups keep electing new leaders. Look for a node that is short of CPU, or a network that loses packets.

      - alert: OrthantDiskFilling
        expr: predict_linear(orthant_disk_free_bytes{job="orthant"}[6h], 24 * 3600) < orthant_disk_reserve_bytes{job="orthant"}
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "At this rate {{ $labels.instance }} stops taking writes within a day. Grow its disk, or add nodes."

      - alert: OrthantDiskFull
        expr: orthant_disk_free_bytes{job="orthant"} < orthant_disk_reserve_bytes{job="orthant"}
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is below its disk reserve, and takes no new objects."

      - alert: OrthantDiskStalled
        # A slow disk stalls and recovers in turns, so this looks at the share of the time.
        expr: avg_over_time(orthant_disk_stalled{job="orthant"}[5m]) > 0.25
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The disk of {{ $labels.instance }} does not complete writes, so the node counts as lost. Mend it before another node fails."

      - alert: OrthantReplicasHalted
        expr: orthant_replicas_halted{job="orthant"} > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Errors keep stopping {{ $value }} replicas on {{ $labels.instance }}. Its /readyz and its log give the cause."

      - alert: OrthantDataDamaged
        expr: orthant_replicas_damaged{job="orthant"} > 0 or increase(orthant_repairs_total{job="orthant"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} found damaged data, which its peers replace. Check its disk."
