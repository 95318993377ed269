"""The dashboards. `python -m deploy.grafana.generate` writes them to `dashboards/`."""

from pathlib import Path

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana.panels import board, chart, choice, figure, listing, logarithmic, timeline

FOLDER = Path(__file__).with_name("dashboards")
# This format escapes a quote in the name, which the plain "$machine" does not in every version.
_MACHINE = "machine=${machine:doublequote}"


def _with_panels(dashboard: Dashboard, *panels) -> Dashboard:
    for number, panel in enumerate(panels, start=1):
        dashboard.with_panel(panel.id(number))
    return dashboard


def fleet() -> Dashboard:
    false_checks = "millwatch_false_checks"
    allowed = "millwatch_healthy_seconds_total / millwatch_promised_false_check_interval_seconds"
    routed = "on (job, instance, machine) group_left (severity, area, line)"
    nearness = "max by (machine) (millwatch_failure_odds / millwatch_threshold_odds)"
    return _with_panels(
        board("fleet", "fleet"),
        figure("Open checks", "sum(millwatch_check_open)", red_from=1),
        figure("Machines", "count(millwatch_check_open)"),
        figure("Silent", "sum(millwatch_machine_silent)", red_from=1),
        figure("Mismatched", 'sum(millwatch_machine_status{status="mismatched"})', red_from=1),
        figure("False checks so far", f"sum({false_checks})"),
        figure("False checks allowed so far", f"sum({allowed})").decimals(1),
        listing("Open checks", f"millwatch_check_info * {routed} millwatch_check_severity").span(
            24
        ),
        listing("Nearest to a check", f"topk(20, {nearness})", "odds / threshold"),
        listing(
            "Nearest to a limit",
            "bottomk(20, millwatch_signal_time_to_limit_seconds < +Inf)",
            "time left",
            "s",
        ).description("Signals that have limits in the configuration, and a trend towards one."),
        listing(
            "Longest unheard",
            "topk(20, time() - millwatch_last_arrival_timestamp_seconds)",
            "since the last reading",
            "s",
        ),
        listing("Most false checks", f"topk(20, sum by (machine) ({false_checks}))", "count"),
        chart("Machines by status", {"{{status}}": "sum by (status) (millwatch_machine_status)"}),
        chart(
            "Checks",
            {
                "open": "sum(millwatch_check_open)",
                "acknowledged": "sum(millwatch_check_acknowledged)",
                "closed in the past day: {{outcome}}": (
                    "round(sum by (outcome) (increase(millwatch_checks_closed_total[1d])))"
                ),
            },
        ),
    )


def machine() -> Dashboard:
    def own(metric: str, labels: str = "") -> str:
        """A machine that moves to another worker stays one line."""
        return f"max without (instance) (millwatch_{metric}{{{_MACHINE}{labels}}})"

    def signal(metric: str) -> str:
        return own(f"signal_{metric}", ", signal=${signal:doublequote}")

    signals = choice("signal", f"millwatch_signal_value{{{_MACHINE}}}")
    return _with_panels(
        board("machine", "machine")
        .with_variable(choice("machine", "millwatch_machine_info"))
        .with_variable(signals.multi(True).include_all(True)),
        figure("Status", f"{own('machine_status')} == 1", label="status"),
        figure("Probability of failure", own("failure_probability"), "percentunit"),
        figure("Promised: one false check in", own("promised_false_check_interval_seconds"), "s"),
        figure("Healthy time", own("healthy_seconds_total"), "s"),
        figure("False checks", own("false_checks")),
        figure("Mean delay achieved", own("achieved_delay_seconds"), "s"),
        listing("Open check", own("check_info")).height(4),
        listing("Promised delay", own("promised_delay_seconds"), "delay", "s").height(4),
        logarithmic(
            chart(
                "Odds", {"odds": f"{own('failure_odds')} > 0", "threshold": own("threshold_odds")}
            )
        ).description("A check is raised when the odds reach the threshold."),
        timeline(
            "Conditions",
            {"check open": own("check_open"), "silent": own("machine_silent")},
            "no",
            "yes",
        ),
        chart(
            "$signal",
            {
                "value": signal("value"),
                "expected": signal("expected"),
                "expected, at most": f"{signal('expected')} + {signal('band')}",
                "expected, at least": f"{signal('expected')} - {signal('band')}",
            },
            "none",
        )
        .span(24)
        .repeat("signal")
        .max_per_row(2),
        chart(
            "$signal: measured less expected",
            {
                "residual": signal("residual"),
                "healthy, at most": signal("band"),
                "healthy, at least": f"-{signal('band')}",
            },
            "none",
        )
        .span(24)
        .repeat("signal")
        .max_per_row(2),
        chart("Signals being judged", {"coverage": own("coverage_ratio")}, "percentunit"),
        listing("Trends", f"{own('signal_slope_per_second')} * 3600", "change in an hour"),
    )


def daemon() -> Dashboard:
    def own(metric: str) -> str:
        return f'{metric}{{job="millwatch", instance="$instance"}}'

    def rate(metric: str) -> str:
        return f"rate({own(metric)}[$__rate_interval])"

    notices = f"sum({own('millwatch_notices_waiting')}) or vector(0)"
    return _with_panels(
        board("daemon", "daemon").with_variable(choice("instance", 'up{job="millwatch"}')),
        figure("Version", own("millwatch_build_info"), label="version"),
        figure("Running for", f"time() - {own('millwatch_start_time_seconds')}", "s"),
        figure("Machines", own("millwatch_machines")),
        figure("Failed fits", own("millwatch_fits_failed_total"), red_from=1),
        figure("Notices waiting", notices),
        figure("State", own("millwatch_state_bytes"), "bytes"),
        timeline(
            "Health",
            {
                "scrape": f"1 - {own('up')}",
                "store": f"1 - {own('millwatch_store_up')}",
                "reload": f"1 - {own('millwatch_last_reload_successful')}",
                "{{source}}": f"1 - {own('millwatch_source_up')}",
                "notifier {{notifier}}": f"1 - {own('millwatch_notifier_up')}",
            },
            "working",
            "failing",
        ).span(24),
        chart("Messages a second", {"{{source}}": rate("millwatch_source_messages_total")}),
        chart(
            "Skipped a second",
            {"{{reason}}": f"sum by (reason) ({rate('millwatch_skipped_total')})"},
        ),
        chart("From arrival to commit", {"lag": own("millwatch_lag_seconds")}, "s"),
        chart(
            "Waiting",
            {
                "messages": own("millwatch_queue_depth"),
                "fits": own("millwatch_fits_waiting"),
                "notices": notices,
            },
        ),
        chart("Processor", {"of one core": rate("process_cpu_seconds_total")}, "percentunit"),
        chart("Memory", {"resident": own("process_resident_memory_bytes")}, "bytes"),
    )


def files() -> dict[Path, str]:
    encoder = JSONEncoder(sort_keys=True, indent=1)
    return {
        FOLDER / f"{make.__name__}.json": encoder.encode(make().build()) + "\n"
        for make in (fleet, machine, daemon)
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, "utf-8", newline="\n")
