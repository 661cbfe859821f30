# Compose and the chart both use this file. The chart puts its release's own
# job label into each selector.
groups:
  - name: sonde
    rules:
      - alert: SondeNoLeader
        expr: absent(sonde_leader{job="sonde"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No coordinator holds the lease, so no job advances. Check the coordinators and the broker.
      - alert: SondeProcessDown
        expr: count by (job, role) (up{job="sonde"} == 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Prometheus cannot reach {{ $value }} of the {{ $labels.role }} processes."
      - alert: SondeNoWorkers
        expr: max by (job) (sonde_queue_depth{job="sonde"}) > 0 and max by (job) (sonde_workers{job="sonde"}) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Tasks wait, and there is no worker.
      - alert: SondeQueueStalled
        expr: >-
          max by (job) (sonde_queue_depth{job="sonde"}) > 0
          and max by (job) (sonde_slots{job="sonde", state="idle"}) > 0
          and sum by (job) (rate(sonde_task_seconds_count{job="sonde"}[5m])) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Tasks wait beside idle slots, and no answer arrives. Check the workers' logs and versions.
      - alert: SondeJobFailed
        expr: max by (job) (sonde_jobs{job="sonde", state="failed"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "Failed jobs: {{ $value }}. See sonde list and sonde logs, then retry or remove them."
      - alert: SondeSolvesFailing
        expr: >-
          sum by (job) (rate(sonde_failed_solves_total{job="sonde"}[15m]))
          / sum by (job) (rate(sonde_solves_total{job="sonde"}[15m])) > 0.005
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of solves fail. By default a stage fails past 1%."
      - alert: SondeTasksKeepGettingLost
        expr: sum by (job, reason) (rate(sonde_tasks_resent_total{job="sonde", reason!="returned"}[10m])) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "Tasks have been queued again as {{ $labels.reason }} for 20 minutes."
      - alert: SondeTaskKillsWorkers
        expr: sum by (job) (increase(sonde_tasks_isolated_total{job="sonde"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: An input was given up because it kills its workers. Check their memory limit, and sonde logs.
