# An example: put your own pager and ticket queue in place of the two webhooks.
route:
  receiver: tickets
  group_by: [alertname, job, system] # one message for a system, however many culprits
  group_wait: 15s
  group_interval: 5m
  repeat_interval: 12h
  routes:
    - matchers: [severity="critical"]
      receiver: pager

inhibit_rules:
  - source_matchers: [alertname="RkhmAnomaly"]
    target_matchers: [alertname="RkhmRelationBroken"]
    equal: [job, system]
  - source_matchers: [alertname="RkhmDown"]
    target_matchers: [alertname="RkhmMemberDown"]
    equal: [job]

receivers:
  - name: pager
    webhook_configs:
      - url: http://pager.invalid/
  - name: tickets
    webhook_configs:
      - url: http://tickets.invalid/
