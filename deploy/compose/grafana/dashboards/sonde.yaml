apiVersion: 1
providers:
  - name: sonde
    type: file
    options:
      path: /etc/grafana/dashboards
