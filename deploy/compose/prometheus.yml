global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: sonde
    # A service's name resolves to all of its containers.
    dns_sd_configs:
      - names: [coordinator, worker]
        type: A
        port: 9464
        refresh_interval: 5s
    relabel_configs:
      - {source_labels: [__meta_dns_name], target_label: role}
