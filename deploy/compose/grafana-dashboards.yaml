apiVersion: 1
providers:
  - name: rolegate
    type: file
    options: { path: /etc/grafana/dashboards }
