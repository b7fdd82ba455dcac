apiVersion: 1
providers:
  - name: rkhm-stream
    type: file
    options:
      path: /etc/grafana/dashboards
