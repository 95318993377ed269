# Links lead to the address that Prometheus scrapes. If people reach the page by another, give the
# target a label such as page_url: https://millwatch.plant.example
#
# Every alert keeps its instance, so that one daemon's health cannot hide another's trouble. In a
# cluster several workers then raise the same alert, and Alertmanager groups them into one message.
#
# An alert about a machine has its area and line, to route by. The "or" is for one that has neither.
groups:
  - name: millwatch-machines
    rules:
      # Never a fixed probability: each machine's threshold follows from its budget. There is no
      # "for", since the daemon has already weighed the evidence.
      - alert: MillwatchCheckOpen
        # Its label check_severity is warning or alarm, and a rise to alarm is a new alert.
        # While the daemon restarts, an alert that was firing goes on, for ten minutes at most.
        # Otherwise each restart would tell people that the check had closed, and then raise it anew.
        # It ends sooner if another worker of a cluster has taken the check over.
        expr: |
          max without (alertname, alertstate, severity) (
            millwatch_check_info * on (job, instance, machine) group_left (check_severity, area, line)
              label_replace(millwatch_check_severity, "check_severity", "$1", "severity", "(.*)")
            or on (job, instance, check) millwatch_check_info
            or (
              ALERTS{alertname="MillwatchCheckOpen"}
              and on (job, instance, check) last_over_time(millwatch_check_info[10m])
              unless on (job, instance, machine) millwatch_check_open
              unless on (job, check) millwatch_check_info
              unless on (job, instance) millwatch_ready == 1
            )
          )
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.sentence }}"
          description: Look at the machine, then give the verdict on its page.
          link: '{{ or $labels.page_url (print "http://" $labels.instance) }}/#/checks/{{ $labels.check }}'

      - alert: MillwatchMachineSilent
        # The source's name lets Alertmanager hold this back while that source is down.
        expr: |
          (
            (millwatch_machine_silent == 1)
            * on (job, instance, machine) group_left (area, line) millwatch_machine_labels
            or on (job, instance, machine) millwatch_machine_silent == 1
          ) * on (job, instance, machine) group_left (source) millwatch_machine_info
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.machine }} is silent"
          description: Its broker is up, but no readings arrive. For planned work, pause it.
          link: &machine_page >-
            {{ or $labels.page_url (print "http://" $labels.instance) }}/#/machines/{{
            $labels.machine | urlquery | reReplaceAll "[+]" "%20" }}

      # Silence and a mismatch leave nothing judged, and have alerts of their own.
      - alert: MillwatchCoverageLow
        expr: |
          (
            (millwatch_coverage_ratio < 1)
            * on (job, instance, machine) group_left (area, line) millwatch_machine_labels
            or on (job, instance, machine) millwatch_coverage_ratio < 1
          ) * on (job, instance, machine) group_left (source) millwatch_machine_info
          and on (job, instance, machine) millwatch_machine_status{status="watching"} == 1
          unless on (job, instance, machine) millwatch_machine_silent == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.machine }}: only {{ $value | humanizePercentage }} of its signals are being judged"
          description: Its page says which are not, and why.
          link: *machine_page

      - alert: MillwatchSignalMismatch
        expr: |
          (millwatch_machine_status{status="mismatched"} == 1)
          * on (job, instance, machine) group_left (area, line) millwatch_machine_labels
          or on (job, instance, machine) millwatch_machine_status{status="mismatched"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.machine }} is not being watched: its signals do not match its profile"
          description: The page lists both sets of names. Add a rename to the source, or tune again.
          link: *machine_page

      - alert: MillwatchLimitNear
        expr: |
          (millwatch_signal_time_to_limit_seconds < 24 * 3600)
          * on (job, instance, machine) group_left (area, line) millwatch_machine_labels
          or on (job, instance, machine) millwatch_signal_time_to_limit_seconds < 24 * 3600
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.machine }}: {{ $labels.signal }} {{ if gt $value 0.0 }}will reach its limit in
            {{ $value | humanizeDuration }}{{ else }}is past its limit{{ end }}
          description: This assumes that its present trend goes on.
          link: *machine_page

  - name: millwatch-daemon
    rules:
      - alert: MillwatchDown
        expr: up{job="millwatch"} == 0 or absent(up{job="millwatch"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: millwatch cannot be scraped, so no check would be heard of
          description: See that it runs, and that the scrape has the right address and token.

      # One alert, however many machines are behind the source.
      - alert: MillwatchSourceDown
        expr: millwatch_source_up == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.source }} is down, so its machines are not being watched"
          description: The page, the log and millwatch_source_problem say why.

      # The connection may flap and never be down for long, and the reason may change meanwhile.
      - alert: MillwatchSourceProblem
        expr: max without (reason) (millwatch_source_problem)
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.source }} has a problem that may cost readings"
          description: The page, the log and millwatch_source_problem say which.

      - alert: MillwatchStoreFailing
        expr: millwatch_store_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: millwatch cannot write its state, and takes no readings
          description: The disk may be full or read-only. Readings wait at the broker meanwhile.

      - alert: MillwatchFallingBehind
        expr: millwatch_lag_seconds > 30
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: millwatch takes {{ $value | humanizeDuration }} to commit a reading
          description: Checks come that much later. Look at the load on its processor and disk.

      - alert: MillwatchReloadFailed
        expr: millwatch_last_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: millwatch refused a reload, and runs on its old settings
          description: It may not start next time. `millwatch validate` says why.

      - alert: MillwatchNotifierDown
        expr: millwatch_notifier_up == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Notices to {{ $labels.notifier }} are not getting through
          description: They wait in the outbox. The log and `millwatch notify` say why.

      - alert: MillwatchNoticesDropped
        expr: increase(millwatch_notices_dropped_total[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: Some notices to {{ $labels.notifier }} were given up
          description: The log says why. The page still lists every check.

      # These two are for a cluster.
      - alert: MillwatchStreamFilling
        expr: millwatch_cluster_stream_bytes / millwatch_cluster_stream_limit_bytes > 0.5
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: The {{ $labels.stream }} stream is {{ $value | humanizePercentage }} full
          description: >-
            Once the inbox is full, NATS drops what devices publish and still acknowledges it.
            See /readyz, add workers, or raise buffer_bytes.

      - alert: MillwatchPartitionUnowned
        # A worker that is cut off sees no workers, and cannot tell. Its store fails instead.
        expr: millwatch_cluster_partitions_unowned > 0 unless millwatch_cluster_workers == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: No worker has {{ $value }} of the partitions, so their machines are not watched
          description: Their readings wait in NATS. Any worker's /readyz says why.
