# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: an open anomaly pages with its culprit, and resolves
    interval: 1m
    input_series:
      - &up
        series: 'up{job="rkhm-stream", instance="a"}'
        values: 1x120
      - series: 'rkhm_alert_active{instance="a", system="pump", kind="anomaly", variable="flow"}'
        values: 0 0 1x20 0x20
    alert_rule_test:
      - eval_time: 2m
        alertname: RkhmAnomaly
        exp_alerts:
          - exp_labels: {severity: critical, system: pump, kind: anomaly, variable: flow}
            exp_annotations:
              summary: "pump: flow left its expected range"
              description: >-
                flow is most to blame for an anomaly in pump.
                Compare it with its band on the dashboard, then check that part and its sensor.
    promql_expr_test:
      - expr: &firing count by (alertname, system, variable, reason) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="RkhmAnomaly", system="pump", variable="flow"}', value: 1}
      - expr: *firing
        eval_time: 30m
        exp_samples: []

  - name: a healthy member raises nothing, nor does a small lag or another program that is down
    interval: 1m
    input_series:
      - *up
      - series: 'up{job="node", instance="c"}'
        values: 0x40
      - series: 'rkhm_ready{instance="a"}'
        values: 1x40
      - series: 'rkhm_consumer_lag_records{topic="t", partition="0"}'
        values: 9000x40
    promql_expr_test:
      - expr: &ever_fired count_over_time(ALERTS{alertstate="firing"}[2h])
        eval_time: 40m
        exp_samples: []

  - name: a spike between two scrapes pages
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_alert_active{instance="a", system="pump", kind="anomaly", variable="flow"}'
        values: 0x40
      - series: 'rkhm_alerts_total{instance="a", system="pump", kind="anomaly", variable="flow"}'
        values: 0x9 1x30
    promql_expr_test:
      - expr: *firing
        eval_time: 9m
        exp_samples: []
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="RkhmAnomaly", system="pump", variable="flow"}', value: 1}
      - expr: *firing
        eval_time: 25m
        exp_samples: []

  - name: a spike before its counter's first scrape pages
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_alerts_total{instance="a", system="pump", kind="anomaly", variable="flow"}'
        values: _x10 1x30
      - series: 'rkhm_watched_seconds{instance="a", system="pump"}'
        values: _x10 20+60x30
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="RkhmAnomaly", system="pump", variable="flow"}', value: 1}
      - expr: *firing
        eval_time: 25m
        exp_samples: []

  - name: a new Prometheus does not page for what a member counted long ago
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_alerts_total{instance="a", system="pump", kind="anomaly", variable="flow"}'
        values: 7x10
      - series: 'rkhm_watched_seconds{instance="a", system="pump"}'
        values: 86400+60x10
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples: []

  - name: old incidents page nobody, even as their member goes, and a new one does
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_alert_active{instance="a", system="pump", kind="anomaly", variable="flow"}'
        values: 0 1 0 0 stale
      - series: 'rkhm_alerts_total{instance="a", system="pump", kind="anomaly", variable="flow"}'
        values: 0 4 9 9 stale
      - series: 'rkhm_alert_historic{instance="a", system="pump", kind="anomaly", variable="flow"}'
        values: _ 1 1 1 stale
      - series: 'rkhm_alerts_total{instance="b", system="pump", kind="anomaly", variable="flow"}'
        values: _x4 0 2x9 3x5
      - series: 'rkhm_alert_historic{instance="b", system="pump", kind="anomaly", variable="flow"}'
        values: _x5 1x9 0x5
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples: []
      - expr: *firing
        eval_time: 6m
        exp_samples: []
      - expr: *firing
        eval_time: 14m
        exp_samples: []
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="RkhmAnomaly", system="pump", variable="flow"}', value: 1}

  - name: an open alert stays one alert while its partition moves
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_alert_active{instance="a", system="pump", kind="anomaly", variable="flow"}'
        values: 1x9 stale
      - series: 'rkhm_alert_active{instance="b", system="pump", kind="anomaly", variable="flow"}'
        values: _x13 1x10
    promql_expr_test:
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="RkhmAnomaly", system="pump", variable="flow"}', value: 1}
      - expr: *firing
        eval_time: 14m
        exp_samples:
          - {labels: '{alertname="RkhmAnomaly", system="pump", variable="flow"}', value: 1}

  - name: a ticket stays one ticket while its partition moves
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_alert_active{instance="a", system="pump", kind="relation", variable="flow"}'
        values: 1x9 stale
      - series: 'rkhm_alert_active{instance="a", system="fan", kind="stale"}'
        values: 1x9 stale
    promql_expr_test:
      - expr: *firing
        eval_time: 13m
        exp_samples:
          - {labels: '{alertname="RkhmRelationBroken", system="pump", variable="flow"}', value: 1}
          - {labels: '{alertname="RkhmSystemStale", system="fan"}', value: 1}

  - name: a closed alert does not page again when its partition moves
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_alerts_total{instance="a", system="pump", kind="anomaly", variable="flow"}'
        values: 0 1x18 stale
      - series: 'rkhm_alerts_total{instance="b", system="pump", kind="anomaly", variable="flow"}'
        values: _x21 0x10
      - series: 'rkhm_watched_seconds{instance="b", system="pump"}'
        values: _x21 5+60x10
    promql_expr_test:
      - expr: *firing
        eval_time: 23m
        exp_samples: []

  - name: a broken relation warns
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_alert_active{instance="a", system="pump", kind="relation", variable="flow"}'
        values: 0 1x5
    promql_expr_test:
      - expr: *firing
        eval_time: 0m
        exp_samples: []
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="RkhmRelationBroken", system="pump", variable="flow"}', value: 1}

  - name: a second fault and a broken relation each fire beside an open anomaly
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_alert_active{instance="a", system="pump", kind="anomaly", variable="flow"}'
        values: 1x30
      - series: 'rkhm_alert_active{instance="a", system="pump", kind="relation", variable="heat"}'
        values: 1x30
      - series: 'rkhm_alert_active{instance="a", system="pump", kind="anomaly", variable="load"}'
        values: _x20 1x10
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="RkhmAnomaly", system="pump", variable="flow"}', value: 1}
          - {labels: '{alertname="RkhmAnomaly", system="pump", variable="load"}', value: 1}
          - {labels: '{alertname="RkhmRelationBroken", system="pump", variable="heat"}', value: 1}

  - name: a silent system warns, unless it fell silent in old records
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_alert_active{instance="a", system="pump", kind="stale"}'
        values: 0 1x5
      - series: 'rkhm_alert_active{instance="a", system="retired", kind="stale"}'
        values: 0 1x5
      - series: 'rkhm_alert_historic{instance="a", system="retired", kind="stale"}'
        values: _ 1x5
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="RkhmSystemStale", system="pump"}', value: 1}

  - name: a lag warns if it stays, and not while it shrinks
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_consumer_lag_records{topic="t", partition="0"}'
        values: 900000-20000x40 100000x40
    promql_expr_test:
      - expr: *ever_fired
        eval_time: 40m
        exp_samples: []
      - expr: *firing
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="RkhmLagging"}', value: 1}

  - name: refused records warn with their reason
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_rejected_records_total{reason="too_large"}'
        values: 0x9 1x40
    promql_expr_test:
      - expr: *firing
        eval_time: 9m
        exp_samples: []
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="RkhmRecordsRejected", reason="too_large"}', value: 1}
      - expr: *firing
        eval_time: 30m
        exp_samples: []

  - name: one member down warns, and all down pages
    interval: 1m
    input_series:
      - series: 'up{job="rkhm-stream", instance="a"}'
        values: 1 0x30
      - series: 'up{job="rkhm-stream", instance="b"}'
        values: 1x14 0x15
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="RkhmMemberDown"}', value: 1}
      - expr: *firing
        eval_time: 18m
        exp_samples:
          - {labels: '{alertname="RkhmMemberDown"}', value: 1}
          - {labels: '{alertname="RkhmDown"}', value: 1}

  - name: members that vanish from discovery page
    interval: 1m
    input_series:
      - series: 'up{job="rkhm-stream", instance="a"}'
        values: 1x4 stale
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples: []
      - expr: *firing
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="RkhmDown"}', value: 1}

  - name: members that are down page, though those of another namespace answer
    interval: 1m
    input_series:
      - series: 'up{job="rkhm-stream", namespace="live", instance="a"}'
        values: 0x5
      - series: 'up{job="rkhm-stream", namespace="staging", instance="b"}'
        values: 1x5
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="RkhmDown"}', value: 1}

  - name: members that answer under another job name do not page
    interval: 1m
    input_series:
      - series: 'rkhm_build_info{job="pods", instance="a"}'
        values: 1x10
    promql_expr_test:
      - expr: *ever_fired
        eval_time: 10m
        exp_samples: []

  - name: a member that stays unready pages, and a short restore does not
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_ready{instance="a"}'
        values: 0x5 1x3 0x20
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: []
      - expr: *firing
        eval_time: 21m
        exp_samples:
          - {labels: '{alertname="RkhmNotReady"}', value: 1}

  - name: an overdue checkpoint warns
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_checkpoint_age_seconds{topic="t", partition="0"}'
        values: 0+60x90
    promql_expr_test:
      - expr: *firing
        eval_time: 60m
        exp_samples: []
      - expr: *firing
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="RkhmCheckpointOverdue"}', value: 1}

  - name: a lost offset warns
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_offset_resets_total{instance="a"}'
        values: 0x4 1x9
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="RkhmOffsetsLost"}', value: 1}

  - name: a partition that stays unavailable warns with its broker, and a failover does not
    interval: 1m
    input_series:
      - *up
      - series: >-
          rkhm_partition_unavailable{instance="a", topic="t", partition="2", broker="3",
          reason="leader_unreachable"}
        values: 1 stale _x5 1x5
    alert_rule_test:
      - eval_time: 10m
        alertname: RkhmPartitionUnavailable
        exp_alerts:
          - exp_labels:
              severity: warning
              instance: a
              topic: t
              partition: "2"
              broker: "3"
              reason: leader_unreachable
            exp_annotations:
              summary: "a cannot use partition 2 of t: leader_unreachable"
              description: >-
                The systems that need it wait, and the others go on.
                Check broker 3 and the network. The member's /-/ready route has the details.
    promql_expr_test:
      - expr: *ever_fired
        eval_time: 3m
        exp_samples: []
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="RkhmPartitionUnavailable", reason="leader_unreachable"}', value: 1}

  - name: an Alertmanager that keeps refusing warns, and one failure does not
    interval: 1m
    input_series:
      - *up
      - series: 'rkhm_alertmanager_failures_total{instance="a"}'
        values: 0 1x18 2+5x20
    promql_expr_test:
      - expr: *ever_fired
        eval_time: 15m
        exp_samples: []
      - expr: *firing
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="RkhmAlertmanagerFailing"}', value: 1}
