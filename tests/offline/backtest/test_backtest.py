"""A backtest tells what the daemon would have done, and no more than that."""

import math
import re
from datetime import datetime

import polars as pl
import pytest
from scipy import stats

from millwatch import Goal, InputError, backtest, load_profiles, read_recording, replay
from millwatch.offline.backtest.score import Costs, Failure, Score
from millwatch.offline.text.units import DAY, iso_time
from tests.commands import json_lines, millwatch
from tests.offline.backtest import pump

RARE, OFTEN = Goal("budget", 300 * DAY), Goal("budget", 3 * DAY)


def run(folder, goal=(RARE, RARE), log="log.csv", history="history.csv", until=None, **more):
    recording = read_recording(folder / history, until=until)
    given = {"learn": 60 * DAY, "lead": 14 * DAY, "conditions": "speed"} | more
    return backtest(recording, folder / log, goal, **given)


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.fixture(scope="module")
def often(folder):
    return run(folder, [OFTEN, OFTEN])


def test_wear_is_caught_in_its_first_half_and_a_failure_with_no_sign_is_missed(folder):
    failures, summary = run(folder)
    for found, (day, cause, signal, days) in zip(failures, pump.FAILURES, strict=True):
        assert (found["time"], found["cause"]) == (iso_time(pump.at(day)), cause)
        assert found["caught"] == bool(signal)
        if signal:
            assert days / 2 < found["lead_s"] / DAY < days
            assert found["sentence"].startswith(f"P-101: {signal}")
            assert seconds(found["wear_began"]) == pytest.approx(pump.at(day - days), abs=DAY)
        else:
            assert found["lead_s"] is found["sentence"] is found["wear_began"] is None
    assert (summary["failures"], summary["caught"], summary["too_few"]) == (3, 2, True)


def test_false_checks_are_due_only_outside_learning_the_lead_and_downtime(often):
    _, summary = often
    assert summary["due"] == pytest.approx((240 - 60 - 3 * (14 + pump.DOWN)) / 3, rel=0.02)
    assert 0.5 * summary["due"] < summary["false_checks"] < 1.5 * summary["due"]
    for check in summary["false"]:
        days = [(seconds(check["time"]) - pump.at(day)) / DAY for day, *_ in pump.FAILURES]
        assert not any(-14 <= day < pump.DOWN for day in days)


def test_a_check_before_the_wear_counts_but_what_told_of_the_wear_is_given_too(often):
    seal = often[0][2]
    assert seal["lead_s"] > 5 * DAY > seal["wear_lead_s"] > 2 * DAY
    assert seal["wear_signal"] == "pressure (bar)"


@pytest.mark.parametrize("day", [120, 160.3])
def test_cutting_off_later_data_changes_no_earlier_result(folder, often, day):
    failures, summary = run(folder, [OFTEN, OFTEN], until=pump.at(day))
    assert failures == [f for f in often[0] if seconds(f["time"]) < pump.at(day)] != []
    assert summary["false"] == [c for c in often[1]["false"] if seconds(c["time"]) <= pump.at(day)]
    assert {failure["reason"] for failure in summary["unscored"]} == {"outside the history"}


def test_a_verdict_that_waits_keeps_other_checks_away_until_it_comes(folder):
    _, summary = run(folder, [OFTEN, OFTEN], answer_after=5 * DAY, until=pump.at(86))
    times = [seconds(check["time"]) for check in summary["false"]]
    assert len(times) > 1
    assert pl.Series(times).diff().min() >= 5 * DAY
    assert summary["due"] < (26 - 5 * (len(times) - 1)) / 3


def test_a_failure_while_learning_is_not_learned_or_scored_and_its_time_is_made_up(folder):
    failures, summary = run(folder, [OFTEN, OFTEN], learn=105 * DAY)
    assert [failure["cause"] for failure in failures] == ["coupling", "seal leak"]
    assert [(f["cause"], f["reason"]) for f in summary["unscored"]] == [
        ("bearing", "while learning")
    ]
    assert seconds(summary["false"][0]["time"]) > pump.at(105 + 12 + pump.DOWN)
    with pytest.raises(InputError, match="shorter --learn"):
        run(folder, learn=230 * DAY)


def test_planned_work_is_neither_a_failure_nor_scored(folder):
    upset = pl.col("time").is_between(pl.lit("2025-03-10"), pl.lit("2025-03-13"))
    pump.table().with_columns(flow=pl.col("flow") + 30 * upset).write_csv(folder / "upset.csv")
    (folder / "planned.csv").write_text(pump.log() + "P-101,2025-03-10,2025-03-12,Planned test\n")
    for log, checks in ("log.csv", ["2025-03-10"]), ("planned.csv", []):
        failures, summary = run(folder, log=log, history="upset.csv", until=pump.at(110))
        assert len(failures) == 1
        assert [check["time"][:10] for check in summary["false"]][:1] == checks


def test_the_readings_tell_the_hours_that_a_log_of_dates_leaves_out(folder):
    rows = "".join(f"p101;{iso_time(pump.at(d))[:10]};{c}\n" for d, c, *_ in pump.FAILURES)
    (folder / "dates.csv").write_text(f"Asset;Failed;Cause\n{rows}Fan 2;2025-05-01;belt\n")
    with pytest.warns(UserWarning, match='not in the history: "Fan 2"'):
        assert run(folder, log="dates.csv") == run(folder)


def test_a_check_says_which_earlier_failure_it_is_like(folder):
    twice = [(day, "bearing", "vibration [mm/s]", 3) for day in (100.5, 200.5)]
    pump.table(failures=twice).write_csv(folder / "twice.csv")
    (folder / "twice-log.csv").write_text(pump.log(twice))
    first, second = run(folder, log="twice-log.csv", history="twice.csv")[0]
    assert (first["likely_fault"], second["likely_fault"]["cause"]) == (None, "bearing")


def test_the_blind_clock_the_range_and_the_cost_are_those_of_their_formulas():
    failures = [Failure("a", 0, "", 10, check) for check in ("a check", "a check", None)]
    score = Score(RARE, Costs(5, 1000, 20), failures, ["false"] * 4, watched=100)
    assert score.blind == pytest.approx(3 * (1 - math.exp(-0.4)))
    luck = 1 - math.exp(-0.5)
    assert score.chance == pytest.approx(luck**3 + 3 * luck**2 * (1 - luck))
    wilson = stats.binomtest(2, 3).proportion_ci(0.9, "wilson")
    assert score.share_range == pytest.approx(wilson, abs=1e-3)
    assert score.cost == 6 * 5 + 1000 + 2 * 20


def test_the_command_compares_budgets_as_separate_runs_would_and_as_replay_does(folder, often):
    flags = "--condition", "speed", "--lead", "14d", "--check-cost", 100, "--failure-cost", 50
    *failures, summary = json_lines(
        "backtest", "history.csv", "--log", "log.csv", "--false-checks", "1/3d",
        "--false-checks", "1/300d", "--out", "learned.json", *flags, cwd=folder,
    )  # fmt: skip
    assert failures == often[0]
    rare = summary["budgets"][1]
    assert rare | {"cost": None} == run(folder)[1]["budgets"][0]
    assert (summary["cheapest"], rare["cost"]) == ("1/300d", 100 * (2 + rare["false_checks"]) + 50)

    later = read_recording(folder / "history.csv", since=pump.at(60), until=pump.at(86))
    checks = replay(later, load_profiles(folder / "learned.json"), dismiss_checks=True)
    times = [iso_time(check.time) for check in checks]
    assert times == [check["time"] for check in summary["false"]][: len(times)] != []


def test_the_report_and_the_words_tell_each_failure_and_keep_a_cause_as_text(folder):
    (folder / "markup.csv").write_text(pump.log().replace("coupling", "<b>$x^$</b>"))
    printed = millwatch(
        "backtest", "history.csv", "--log", "markup.csv", "--condition", "speed", "--lead", "14d",
        "--false-checks", "1/300d", "--report", "backtest.html", cwd=folder,
    ).stdout  # fmt: skip
    page = (folder / "backtest.html").read_text("utf-8")
    for text in printed, page:
        assert re.search(r"bearing: caught \d+(\.\d)? days before", text)
        assert all(words in text for words in ("too few", "1/100d", "1/900d", "caught 2 of 3"))
    assert "&lt;b&gt;$x^$&lt;/b&gt;: missed" in page and "<b>" not in page
    assert page.count("<img") == 1 + len(pump.FAILURES)
