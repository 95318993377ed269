# promtool test rules rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: A check fires at once whatever its probability, and ends with its verdict
    interval: 1m
    input_series:
      - series: millwatch_check_info{job="millwatch", instance="mill:9840", machine="<b>\"=1+1 a/b", check="c1", sentence="it rose"}
        values: _ 1 1 stale
      - series: millwatch_check_open{job="millwatch", instance="mill:9840", machine="<b>\"=1+1 a/b"}
        values: 0 1 1 0
      - series: millwatch_failure_probability{job="millwatch", instance="mill:9840", machine="<b>\"=1+1 a/b"}
        values: 0.99 0.01 0.01 0.99
    alert_rule_test:
      - {eval_time: 0m, alertname: MillwatchCheckOpen}
      - eval_time: 1m
        alertname: MillwatchCheckOpen
        exp_alerts:
          - exp_labels: {severity: critical, job: millwatch, instance: "mill:9840", machine: '<b>"=1+1 a/b', check: c1, sentence: it rose}
            exp_annotations:
              summary: it rose
              description: Look at the machine, then give the verdict on its page.
              link: http://mill:9840/#/checks/c1
      - {eval_time: 3m, alertname: MillwatchCheckOpen}

  - name: A check has its severity and its place, also while the daemon restarts, and is one alert at a time
    interval: 1m
    input_series:
      - {series: 'millwatch_check_info{job="millwatch", instance="mill", machine="a", check="a1"}', values: 1 1 1 stale}
      - {series: 'millwatch_check_severity{job="millwatch", instance="mill", machine="a", area="hall", severity="warning"}', values: 1 1 stale}
      - {series: 'millwatch_check_severity{job="millwatch", instance="mill", machine="a", area="hall", severity="alarm"}', values: _ _ 1 stale}
    promql_expr_test:
      - expr: count by (area, check_severity) (ALERTS{machine="a"})
        eval_time: 1m
        exp_samples: [{labels: '{area="hall", check_severity="warning"}', value: 1}]
      - expr: count by (area, check_severity) (ALERTS{machine="a"})
        eval_time: 2m
        exp_samples: [{labels: '{area="hall", check_severity="alarm"}', value: 1}]
      - expr: count by (area, check_severity) (ALERTS{machine="a"})
        eval_time: 5m
        exp_samples: [{labels: '{area="hall", check_severity="alarm"}', value: 1}]

  - name: Each alert about a machine has its place
    interval: 1m
    input_series:
      - {series: 'millwatch_machine_labels{machine="a", area="hall", line="2"}', values: 1x20}
      - {series: 'millwatch_machine_info{machine="a", source="s"}', values: 1x20}
      - {series: 'millwatch_machine_silent{machine="a"}', values: 1x20}
      - {series: 'millwatch_machine_status{machine="a", status="mismatched"}', values: 1x20}
      - {series: 'millwatch_signal_time_to_limit_seconds{machine="a", signal="heat"}', values: 60x20}
    promql_expr_test:
      - expr: count by (area, line) (ALERTS{machine="a", alertstate="firing"})
        eval_time: 20m
        exp_samples: [{labels: '{area="hall", line="2"}', value: 3}]

  - name: Low coverage fires once it has lasted, and only on a machine that runs and is heard
    interval: 1m
    input_series:
      - {series: 'millwatch_coverage_ratio{instance="mill", machine="<b>\"=1+1 a/b"}', values: 1 0.25x20}
      - {series: 'millwatch_machine_status{instance="mill", machine="<b>\"=1+1 a/b", status="watching"}', values: 1x21}
      - {series: 'millwatch_machine_info{instance="mill", machine="<b>\"=1+1 a/b", source="s"}', values: 1x21}
      - {series: 'millwatch_machine_labels{instance="mill", machine="<b>\"=1+1 a/b", area="hall"}', values: 1x21}
      - {series: 'millwatch_coverage_ratio{machine="passing"}', values: 0.5x5 1 0.5x15}
      - {series: 'millwatch_machine_status{machine="passing", status="watching"}', values: 1x21}
      - {series: 'millwatch_machine_info{machine="passing", source="s"}', values: 1x21}
      - {series: 'millwatch_coverage_ratio{machine="paused"}', values: 0x21}
      - {series: 'millwatch_machine_status{machine="paused", status="watching"}', values: 0x21}
      - {series: 'millwatch_machine_status{machine="paused", status="paused"}', values: 1x21}
      - {series: 'millwatch_machine_info{machine="paused", source="s"}', values: 1x21}
      - {series: 'millwatch_coverage_ratio{machine="silent"}', values: 0x21}
      - {series: 'millwatch_machine_status{machine="silent", status="watching"}', values: 1x21}
      - {series: 'millwatch_machine_silent{machine="silent"}', values: 1x21}
      - {series: 'millwatch_machine_info{machine="silent", source="s"}', values: 1x21}
    alert_rule_test:
      - {eval_time: 10m, alertname: MillwatchCoverageLow}
      - eval_time: 11m
        alertname: MillwatchCoverageLow
        exp_alerts:
          - exp_labels: {severity: warning, instance: mill, machine: '<b>"=1+1 a/b', source: s, area: hall}
            exp_annotations:
              summary: '<b>"=1+1 a/b: only 25% of its signals are being judged'
              description: Its page says which are not, and why.
              link: http://mill/#/machines/%3Cb%3E%22%3D1%2B1%20a%2Fb

  - name: A check outlasts a restart, but not a long absence or the forgetting of its machine
    interval: 1m
    input_series:
      - {series: 'millwatch_check_info{job="millwatch", instance="back", machine="a", check="a1"}', values: 1 stale _ _ 1x20}
      - {series: 'millwatch_check_open{job="millwatch", instance="back", machine="a"}', values: 1 stale _ _ 1x20}
      - {series: 'millwatch_ready{job="millwatch", instance="back"}', values: 1 stale _ 0 1x20}
      - {series: 'millwatch_check_info{job="millwatch", instance="gone", machine="b", check="b1"}', values: 1 stale}
      - {series: 'millwatch_check_open{job="millwatch", instance="other", machine="b"}', values: 0x20}
      - {series: 'millwatch_check_info{job="millwatch", instance="dead", machine="d", check="d1"}', values: 1 stale}
      - {series: 'millwatch_check_info{job="millwatch", instance="heir", machine="d", check="d1"}', values: _ 1 stale}
      - {series: 'millwatch_ready{job="millwatch", instance="heir"}', values: 1x20}
      - {series: 'millwatch_check_info{job="millwatch", instance="forgot", machine="c", check="c1"}', values: 1 stale}
      - {series: 'millwatch_ready{job="millwatch", instance="forgot"}', values: 1x20}
    promql_expr_test:
      - expr: sum by (machine) (count_over_time(ALERTS{alertname="MillwatchCheckOpen"}[30m]) > bool 20)
        eval_time: 20m
        exp_samples:
          - {labels: '{machine="a"}', value: 1}
          - {labels: '{machine="b"}', value: 0}
          - {labels: '{machine="c"}', value: 0}
          - {labels: '{machine="d"}', value: 0}
      - expr: count by (machine) (ALERTS{alertname="MillwatchCheckOpen"})
        eval_time: 3m
        exp_samples:
          - {labels: '{machine="a"}', value: 1}
          - {labels: '{machine="b"}', value: 1}

  - name: A silent machine names its source, and its link follows page_url
    interval: 1m
    input_series:
      - {series: 'millwatch_machine_silent{machine="fan", page_url="https://mill"}', values: 0 1x5}
      - {series: 'millwatch_machine_info{machine="fan", page_url="https://mill", source="hall"}', values: 1x6}
    alert_rule_test:
      - {eval_time: 2m, alertname: MillwatchMachineSilent}
      - eval_time: 3m
        alertname: MillwatchMachineSilent
        exp_alerts:
          - exp_labels: {severity: warning, machine: fan, source: hall, page_url: "https://mill"}
            exp_annotations:
              summary: fan is silent
              description: Its broker is up, but no readings arrive. For planned work, pause it.
              link: https://mill/#/machines/fan

  - name: A dead broker is one alert even if another daemon has one of that name, and a short break is none
    interval: 1m
    input_series:
      - {series: 'up{job="millwatch"}', values: 1x10}
      - {series: 'millwatch_source_up{job="millwatch", instance="one", source="hall"}', values: 1 0x9}
      - {series: 'millwatch_source_up{job="millwatch", instance="two", source="hall"}', values: 1x10}
      - {series: 'millwatch_source_up{job="millwatch", instance="one", source="yard"}', values: 1 1 0 1x7}
      - {series: 'millwatch_machine_silent{job="millwatch", machine="fan"}', values: 0x10}
      - {series: 'millwatch_machine_info{job="millwatch", machine="fan", source="hall"}', values: 1x10}
    promql_expr_test:
      - expr: count by (alertname, instance, source) (count_over_time(ALERTS{alertstate="firing"}[1h]))
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="MillwatchSourceDown", instance="one", source="hall"}', value: 1}

  - name: A source that flaps has a problem, whatever its reasons, and one break is none
    interval: 30s
    input_series:
      - {series: 'up{job="millwatch"}', values: 1x10}
      - {series: 'millwatch_source_up{source="hall"}', values: 1 0 1 1 1 0 1 1 1 0 1}
      - {series: 'millwatch_source_problem{source="hall", reason="connection_lost"}', values: 1 1 1 stale}
      - {series: 'millwatch_source_problem{source="hall", reason="client_id_clash"}', values: _ _ _ 1x7}
      - {series: 'millwatch_source_problem{source="yard", reason="connection_lost"}', values: 1 1 1 stale}
    promql_expr_test:
      - expr: count by (alertname, source) (count_over_time(ALERTS{alertstate="firing"}[1h]))
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="MillwatchSourceProblem", source="hall"}', value: 1}

  - name: A limit is near within a day
    interval: 1m
    input_series:
      - {series: 'millwatch_signal_time_to_limit_seconds{instance="mill", machine="fan", signal="heat"}', values: 7200x20}
      - {series: 'millwatch_signal_time_to_limit_seconds{instance="mill", machine="fan", signal="noise"}', values: 0x20}
      - {series: 'millwatch_signal_time_to_limit_seconds{instance="mill", machine="fan", signal="speed"}', values: 90000x20}
    alert_rule_test:
      - {eval_time: 14m, alertname: MillwatchLimitNear}
      - eval_time: 15m
        alertname: MillwatchLimitNear
        exp_alerts:
          - exp_labels: {severity: warning, instance: mill, machine: fan, signal: heat}
            exp_annotations:
              summary: "fan: heat will reach its limit in 2h 0m 0s"
              description: This assumes that its present trend goes on.
              link: http://mill/#/machines/fan
          - exp_labels: {severity: warning, instance: mill, machine: fan, signal: noise}
            exp_annotations:
              summary: "fan: noise is past its limit"
              description: This assumes that its present trend goes on.
              link: http://mill/#/machines/fan

  - name: Each of the daemon's troubles fires only once it has begun and lasted
    interval: 1m
    input_series:
      - {series: 'up{job="millwatch"}', values: 1x20 0x20}
      - {series: 'millwatch_machine_status{status="mismatched"}', values: 0x20 1x20}
      - {series: 'millwatch_machine_status{status="watching"}', values: 1x20 0x20}
      - {series: millwatch_store_up, values: 1x20 0x20}
      - {series: millwatch_lag_seconds, values: 1x20 45x20}
      - {series: millwatch_last_reload_successful, values: 1x20 0x20}
      - {series: 'millwatch_notifier_up{notifier="mail"}', values: 1x20 0x20}
      - {series: 'millwatch_notices_dropped_total{notifier="mail"}', values: 0x25 1x15}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 20m}
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 22m}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 31m
        exp_samples:
          - {labels: '{alertname="MillwatchDown"}', value: 1}
          - {labels: '{alertname="MillwatchSignalMismatch"}', value: 1}
          - {labels: '{alertname="MillwatchStoreFailing"}', value: 1}
          - {labels: '{alertname="MillwatchFallingBehind"}', value: 1}
          - {labels: '{alertname="MillwatchReloadFailed"}', value: 1}
          - {labels: '{alertname="MillwatchNotifierDown"}', value: 1}
          - {labels: '{alertname="MillwatchNoticesDropped"}', value: 1}

  - name: A job that is missing counts as down
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x5}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="MillwatchDown"}', value: 1}

  - name: A cluster's troubles are told by each worker that can see them, and a takeover makes none
    interval: 30s
    input_series:
      - {series: 'up{job="millwatch"}', values: 1x20}
      - {series: 'millwatch_cluster_stream_bytes{instance="a", stream="inbox"}', values: 10x9 60x10}
      - {series: 'millwatch_cluster_stream_bytes{instance="b", stream="inbox"}', values: 10x9 60x10}
      - {series: 'millwatch_cluster_stream_bytes{instance="a", stream="state"}', values: 900x20}
      - {series: 'millwatch_cluster_stream_limit_bytes{instance="a", stream="inbox"}', values: 100x20}
      - {series: 'millwatch_cluster_stream_limit_bytes{instance="b", stream="inbox"}', values: 100x20}
      - {series: 'millwatch_cluster_partitions_unowned{instance="a"}', values: 0 5 0x7 2x10}
      - {series: 'millwatch_cluster_partitions_unowned{instance="b"}', values: 0 5 0x7 2x10}
      - {series: 'millwatch_cluster_partitions_unowned{instance="another cluster"}', values: 0x20}
      - {series: 'millwatch_cluster_partitions_unowned{instance="cut off"}', values: 16x20}
      - {series: 'millwatch_cluster_workers{instance="cut off"}', values: 0x20}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 1m}
      - {expr: ALERTS, eval_time: 4m}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="MillwatchStreamFilling"}', value: 2}
          - {labels: '{alertname="MillwatchPartitionUnowned"}', value: 2}
