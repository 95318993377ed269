# An example. Give the two receivers your own addresses, or other kinds of *_configs.
route:
  # Trouble with the daemon or the data goes to those who run them, one message for each kind.
  receiver: controls
  group_by: [alertname, job, source]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 12h
  routes:
    # A signal is past its limit. To route by place as well, match on area or line.
    - matchers: ['check_severity = "alarm"']
      receiver: maintenance
      group_by: [alertname, job, machine]
      group_wait: 0s
      group_interval: 1m
      repeat_interval: 1h
    # Trouble with a machine goes to those who can look at it, at once.
    - matchers: ['alertname =~ "MillwatchCheckOpen|MillwatchLimitNear"']
      receiver: maintenance
      group_by: [alertname, job, machine]
      group_wait: 0s
      group_interval: 1m
      repeat_interval: 4h

receivers:
  - name: maintenance
    webhook_configs:
      - url: http://127.0.0.1:5001/maintenance
        send_resolved: true
  - name: controls
    webhook_configs:
      - url: http://127.0.0.1:5001/controls
        send_resolved: true

# A cause holds back its effects. Nothing holds back a check.
inhibit_rules:
  - source_matchers: ['alertname =~ "MillwatchDown|MillwatchStoreFailing"']
    target_matchers: ['alertname =~ "Millwatch(MachineSilent|CoverageLow|SignalMismatch|LimitNear|FallingBehind)"']
    equal: [job, instance]
  - source_matchers: ['alertname = "MillwatchSourceDown"']
    target_matchers: ['alertname =~ "Millwatch(MachineSilent|CoverageLow|SourceProblem)"']
    equal: [job, instance, source]
  # Someone is already on the way, or the trend is no longer being measured.
  - source_matchers: ['alertname =~ "MillwatchCheckOpen|MillwatchMachineSilent"']
    target_matchers: ['alertname = "MillwatchLimitNear"']
    equal: [job, instance, machine]
