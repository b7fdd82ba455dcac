global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  # Scrape every member, never a load balancer: each shows only its own systems.
  # In Kubernetes the name is rkhm-stream.<namespace>.svc.cluster.local.
  - job_name: rkhm-stream
    dns_sd_configs:
      - names: [rkhm-stream, demo]
        type: A
        port: 9464
