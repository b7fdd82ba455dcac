# An example: put your own pager and ticket queue in place of the two webhooks.
route:
  receiver: tickets
  # Each fault is a group of its own. In its system's group, a second fault would wait for
  # group_interval, and a pager would file it under the incident that is already open.
  group_by: [alertname, job, namespace, system, variable]
  group_wait: 15s
  group_interval: 5m
  repeat_interval: 12h
  routes:
    - matchers: [severity="critical"]
      receiver: pager
    # It may stay open for weeks. Alertmanager remembers a notification for five days.
    - matchers: [alertname="RkhmRelationBroken"]
      repeat_interval: 4d

inhibit_rules:
  # Whoever is paged about a variable needs no ticket about that same variable meanwhile.
  - source_matchers: [alertname="RkhmAnomaly"]
    target_matchers: [alertname="RkhmRelationBroken"]
    equal: [job, namespace, system, variable]
  - source_matchers: [alertname="RkhmDown"]
    target_matchers: [alertname="RkhmMemberDown"]
    equal: [job, namespace]

receivers:
  - name: pager
    webhook_configs:
      - url: http://pager.invalid/
  - name: tickets
    webhook_configs:
      - url: http://tickets.invalid/
