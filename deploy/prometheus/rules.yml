# Needs Prometheus 2.42 or newer, and a scrape at least every minute.
# Alerts on systems carry no instance label, so that they stay the same alert when a partition
# moves; keep_firing_for bridges the time in which no member shows the system.
groups:
  - name: rkhm-stream-systems
    rules:
      # The incidents that someone should hear of: those that are open, those that came and went
      # between two scrapes, and those that did so before their counter's first scrape, but not
      # those found in old records. The three windows must stay equal.
      - record: system_kind_variable:rkhm_incident:present
        expr: |
          group by (job, namespace, system, kind, variable) (
            (
              rkhm_alert_active{kind!="stale"} == 1
              or increase(rkhm_alerts_total{kind!="stale"}[5m]) > 0
              or (
                rkhm_alerts_total{kind!="stale"} > 0
                and ignoring (kind, variable) rkhm_watched_seconds < 5 * 60
              )
            )
            unless last_over_time(rkhm_alert_historic[5m]) == 1
          )

      - alert: RkhmAnomaly
        expr: system_kind_variable:rkhm_incident:present{kind="anomaly"}
        for: 0m # the monitor has already weighed the evidence
        keep_firing_for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.system }}: {{ $labels.variable }} left its expected range"
          description: >-
            {{ $labels.variable }} is most to blame for an anomaly in {{ $labels.system }}.
            Compare it with its band on the dashboard, then check that part and its sensor.

      - alert: RkhmRelationBroken
        expr: system_kind_variable:rkhm_incident:present{kind="relation"}
        for: 0m
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.system }}: {{ $labels.variable }} broke a lasting relation"
          description: >-
            {{ $labels.variable }} has left the variables that it long followed, as with a leak,
            wear or a drifting sensor. The status page says by how much. It stays open until that
            is mended. If the change is meant, close it with rkhm-stream accept.

      - alert: RkhmSystemStale
        expr: |
          group by (job, namespace, system) (
            rkhm_alert_active{kind="stale"} == 1 unless rkhm_alert_historic == 1
          )
        for: 1m
        keep_firing_for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.system }} has stopped reporting"
          description: >-
            Readings of {{ $labels.system }} no longer arrive. Check its producer.
            If it was retired, remove it with rkhm-stream reset.

  - name: rkhm-stream-service
    rules:
      - alert: RkhmDown
        expr: |
          max by (job, namespace) (up{job=~"rkhm.*"}) == 0
          or (absent(up{job=~"rkhm.*"}) unless on () rkhm_build_info)
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: No member of rkhm-stream answers
          description: >-
            Read the members' last log lines and start them again.
            They go on from where they stopped.

      - alert: RkhmMemberDown
        expr: up{job=~"rkhm.*"} == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: >-
            If it is dead, the other members have its partitions: watch their lag.
            If it is only unreachable, its systems' alerts are not being seen.

      - alert: RkhmNotReady
        expr: rkhm_ready == 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} is not scoring readings"
          description: >-
            Its /-/ready route says why. Run rkhm-stream check with the same options.

      # A new leader is elected within seconds, so this is no ordinary failover.
      - alert: RkhmPartitionUnavailable
        expr: rkhm_partition_unavailable == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.instance }} cannot use partition {{ $labels.partition }} of
            {{ $labels.topic }}: {{ $labels.reason }}
          description: >-
            The systems that need it wait, and the others go on.
            Check {{ with $labels.broker }}broker {{ . }}{{ else }}the brokers{{ end }}
            and the network. The member's /-/ready route has the details.

      - alert: RkhmAlertmanagerFailing
        expr: increase(rkhm_alertmanager_failures_total[2m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot send alerts straight to Alertmanager"
          description: Its log has the cause. Check service.alertmanager.url.

      # A backlog that shrinks by a tenth in ten minutes needs nobody.
      - alert: RkhmLagging
        expr: |
          sum by (job, namespace, topic) (rkhm_consumer_lag_records) > 10000
          unless sum by (job, namespace, topic) (rkhm_consumer_lag_records)
            < 0.9 * sum by (job, namespace, topic) (rkhm_consumer_lag_records offset 10m)
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanize }} records of {{ $labels.topic }} wait to be scored"
          description: >-
            Alerts come late. Add members, up to one for each partition.
            If one member reads them all, key the records by system first.

      - alert: RkhmRecordsRejected
        expr: sum by (job, namespace, reason) (increase(rkhm_rejected_records_total[15m])) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Records are being refused: {{ $labels.reason }}"
          description: >-
            The member's log has the cause. A record that cannot be read is also on the
            dead-letter topic, with its position.

      # Four times the default of kafka.checkpoint_seconds.
      - alert: RkhmCheckpointOverdue
        expr: max by (job, namespace, topic) (rkhm_checkpoint_age_seconds) > 3600
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "State for {{ $labels.topic }} was last saved {{ $value | humanizeDuration }} ago"
          description: >-
            A restart would have to read all records since then again.
            Look in the log for errors in writing the state topic.

      - alert: RkhmOffsetsLost
        expr: sum by (job, namespace) (increase(rkhm_offset_resets_total[1h])) > 0
        for: 0m
        labels:
          severity: warning
        annotations:
          summary: A saved position in the topic no longer exists
          description: >-
            Retention removed unread records, or the topic was made anew; the log says which.
            The models are intact. Keep records for longer than your longest outage.
