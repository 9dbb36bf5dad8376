# For `promtool test rules`: the alerts that should fire do, and no others.
rule_files: [../orthant/files/rules.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="orthant", instance="a"}', values: 1x30}
      - {series: 'up{job="orthant", instance="b"}', values: 1x10 0x20}
      - {series: 'orthant_replicas_leaderless{job="orthant", instance="a"}', values: 0 3 0x8 3x20}
      - {series: 'orthant_disk_free_bytes{job="orthant", instance="a"}', values: 900x10 50x20}
      - {series: 'orthant_disk_reserve_bytes{job="orthant", instance="a"}', values: 100x30}
      - {series: 'orthant_requests_total{job="orthant", route="search", outcome="ok"}', values: 0+100x30}
      - {series: 'orthant_requests_total{job="orthant", route="search", outcome="invalid"}', values: 0+100x30}
      - {series: 'orthant_requests_total{job="orthant", route="search", outcome="unavailable"}', values: 0x10 0+50x20}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 10m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 28m
        exp_samples:
          - {labels: '{alertname="OrthantProcessDown"}', value: 1}
          - {labels: '{alertname="OrthantNoLeader"}', value: 1}
          - {labels: '{alertname="OrthantDiskFull"}', value: 1}
          - {labels: '{alertname="OrthantRequestsFailing"}', value: 1}

  # A blip of each kind in the first 10 minutes, and then the lasting trouble.
  - interval: 1m
    input_series:
      - {series: 'up{job="orthant", instance="a"}', values: 1x40}
      - {series: 'orthant_disk_stalled{job="orthant", instance="a"}', values: 0x5 1 0x13 1x20}
      - {series: 'orthant_replicas_halted{job="orthant", instance="a"}', values: 0x6 2 0x12 2x20}
      - {series: 'orthant_requests_total{job="orthant", route="search", outcome="ok"}', values: 0+100x40}
      - {series: 'orthant_requests_total{job="orthant", route="search", outcome="overloaded"}', values: 0x5 50x13 50+50x20}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[19m])', eval_time: 19m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 39m
        exp_samples:
          - {labels: '{alertname="OrthantDiskStalled"}', value: 1}
          - {labels: '{alertname="OrthantReplicasHalted"}', value: 1}
          - {labels: '{alertname="OrthantOverloaded"}', value: 1}
