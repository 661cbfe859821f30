# For promtool test rules. Each case names every alert that fires in it.
rule_files: [../charts/sonde/files/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a busy cluster with a standby, draining workers and one lost machine
    interval: 1m
    input_series:
      - {series: 'sonde_leader{job="sonde", instance="a"}', values: 1x40}
      - {series: 'sonde_leader{job="sonde", instance="b"}', values: 0x40}
      - {series: 'up{job="sonde", role="worker"}', values: 1x40}
      - {series: 'sonde_queue_depth{job="sonde"}', values: 8x40}
      - {series: 'sonde_workers{job="sonde"}', values: 4x40}
      - {series: 'sonde_slots{job="sonde", state="idle"}', values: 1x40}
      - {series: 'sonde_task_seconds_count{job="sonde"}', values: 0+9x40}
      - {series: 'sonde_jobs{job="sonde", state="failed"}', values: 0x40}
      - {series: 'sonde_solves_total{job="sonde"}', values: 0+1000x40}
      - {series: 'sonde_failed_solves_total{job="sonde"}', values: 0+1x40}
      - {series: 'sonde_tasks_resent_total{job="sonde", reason="returned"}', values: 0+5x40}
      - {series: 'sonde_tasks_resent_total{job="sonde", reason="lost"}', values: 0x22 64x17}
      - {series: 'sonde_tasks_isolated_total{job="sonde"}', values: 0x40}
    promql_expr_test:
      - {expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 30m, exp_samples: []}

  - name: every slot in a solve that takes hours
    interval: 1m
    input_series:
      - {series: 'sonde_leader{job="sonde"}', values: 1x40}
      - {series: 'sonde_queue_depth{job="sonde"}', values: 8x40}
      - {series: 'sonde_workers{job="sonde"}', values: 4x40}
      - {series: 'sonde_slots{job="sonde", state="idle"}', values: 0x40}
      - {series: 'sonde_task_seconds_count{job="sonde"}', values: 3x40}
      - {series: 'sonde_solves_total{job="sonde"}', values: 3x40}
      - {series: 'sonde_failed_solves_total{job="sonde"}', values: 0x40}
    promql_expr_test:
      - {expr: *firing, eval_time: 30m, exp_samples: []}

  - name: only a standby and no workers, beside another cluster's leader
    interval: 1m
    input_series:
      - {series: 'sonde_leader{job="sonde"}', values: 0x40}
      - {series: 'sonde_leader{job="other"}', values: 1x40}
      - {series: 'up{job="sonde", role="coordinator"}', values: 0x40}
      - {series: 'sonde_queue_depth{job="sonde"}', values: 2x40}
      - {series: 'sonde_workers{job="sonde"}', values: 0x40}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="SondeNoLeader"}', value: 1}
          - {labels: '{alertname="SondeProcessDown"}', value: 1}
          - {labels: '{alertname="SondeNoWorkers"}', value: 1}

  - name: workers that refuse every task
    interval: 1m
    input_series:
      - {series: 'sonde_leader{job="sonde"}', values: 1x40}
      - {series: 'sonde_queue_depth{job="sonde"}', values: 8x40}
      - {series: 'sonde_slots{job="sonde", state="idle"}', values: 4x40}
      - {series: 'sonde_task_seconds_count{job="sonde"}', values: 3x40}
      - {series: 'sonde_tasks_resent_total{job="sonde", reason="refused"}', values: 0+5x40}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="SondeQueueStalled"}', value: 1}
          - {labels: '{alertname="SondeTasksKeepGettingLost"}', value: 1}

  - name: a bad simulator
    interval: 1m
    input_series:
      - {series: 'sonde_leader{job="sonde"}', values: 1x40}
      - {series: 'sonde_jobs{job="sonde", state="failed"}', values: 0x25 1x14}
      - {series: 'sonde_solves_total{job="sonde"}', values: 0+1000x40}
      - {series: 'sonde_failed_solves_total{job="sonde"}', values: 0+8x40}
      - {series: 'sonde_tasks_isolated_total{job="sonde"}', values: 0x20 1x19}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="SondeJobFailed"}', value: 1}
          - {labels: '{alertname="SondeSolvesFailing"}', value: 1}
          - {labels: '{alertname="SondeTaskKillsWorkers"}', value: 1}
