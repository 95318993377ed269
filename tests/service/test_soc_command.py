import base64
import csv
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner

from millwatch.detectors.errors import InputError
from millwatch.offline.report.timeline_data import Series
from millwatch.service.cli.main import cli
from tests.commands import json_lines, millwatch

ODD_NAME = "<script>$x^$"


def run(words):
    done = CliRunner().invoke(cli, words.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done


def lines(words):
    return [json.loads(line) for line in run(f"{words} --json").stdout.splitlines()]


def svg_text(data):
    return " ".join(ElementTree.fromstring(data).itertext())


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """Two machines' history and profiles, and a stream in which the second steps at row 300."""
    folder, random = tmp_path_factory.mktemp("plant"), np.random.default_rng(4)
    for name, start, step in ("history", 1.7e9, 0), ("stream", 1.71e9, 8):
        rows = [f"time,machine,flow,{ODD_NAME}"]
        for row in range(600):
            for machine in "fan", ODD_NAME:
                flow, other = random.normal(size=2)
                flow += step * (row >= 300 and machine != "fan")
                rows.append(f"{start + 60 * row:.0f},{machine},{flow:.4f},{other:.4f}")
        (folder / f"{name}.csv").write_text("\n".join(rows))
    run(f"tune {folder}/history.csv --out {folder}/profile.json --report {folder}/tune.html")
    return folder


def test_the_fixed_interface_gives_one_line():
    (line,) = json_lines("soc", "--normal", 1.5, "--hazard", 0.05, "--odds", 0.5)
    assert (line["normal"], line["hazard"], line["odds"]) == (1.5, 0.05, 0.5)
    assert line["scrap_fraction"] == pytest.approx(0.04987612, rel=1e-5)


def test_a_mistake_exits_2_with_the_range():
    done = millwatch("soc", "--normal", 1, "--hazard", 1.5, "--odds", 1, expect=2)
    assert "from 1e-15 to below 1" in done.stderr


def test_times_and_observations_give_the_same_threshold():
    timed = "soc --normal 1.5 --period 10s --mtbf 100d --false-checks 1/10d --check-time 10m"
    (counted,) = lines("soc --normal 1.5 --mtbf 864000 --false-checks 1/86400 --check-time 60")
    (line,) = lines(timed)
    assert line["false_check_interval_seconds"] == pytest.approx(864_000, rel=1e-4)
    assert line["down_fraction"] == pytest.approx(counted["down_fraction"])
    assert re.match(r"One false check in 10 days; found after \d+ seconds\.", run(timed).stdout)


def test_charts_are_compared_at_the_same_rate():
    found = lines("soc --normal 1 --hazard 0.001 --odds 2 --compare")
    assert [line["rule"] for line in found] == ["ptr", "shewhart", "cusum", "ewma"]
    assert np.ptp([line["false_alarms_per_failure"] for line in found]) < 1e-4


def test_csv_holds_what_json_holds():
    words = "soc --normal 1 --bernoulli 0 0 --hazard 0.01 --points 3 --odds-range 0.1 10"
    rows = list(csv.DictReader(run(f"{words} --csv").stdout.splitlines()))
    assert [row["odds"] for row in rows] == ["0.1", "1.0", "10.0"] * 2
    assert [float(r["detection_delay"]) for r in rows] == [
        r["detection_delay"] for r in lines(words)
    ]
    assert rows[-1]["healthy_run_length"] == ""


def test_a_goal_out_of_reach_is_said_to_be():
    done = run("soc --normal 1 --hazard 0.01 --max-downtime 0 --json")
    assert json.loads(done.stdout)["goal_met"] is False
    assert "nearest" in done.stderr


def test_verify_prints_its_interval_beside_the_result():
    printed = run("soc --distributions expon expon(scale=3) --hazard 0.2 --odds 1 --verify").stdout
    assert printed.count("agrees") == 2


def test_results_in_time_take_the_same_failure_law_as_tune_unless_given():
    asked = "soc --normal 1.5 --period 10s --false-checks 1/30d"
    assert lines(asked) == lines(f"{asked} --mtbf 365d")


def test_lifetimes_are_fitted(tmp_path):
    (tmp_path / "lives.csv").write_text("days,failed\n100,1\n300,1\n200,0\n")
    (line,) = lines(f"soc --normal 1 --period 1d --lifetimes {tmp_path}/lives.csv --odds 1")
    assert line["hazard"] == pytest.approx(1 - np.exp(-1 / 300))


@pytest.mark.parametrize(
    ("words", "labels"),
    [
        (
            "--normal 1 --normal 2 --axes good_fraction scrap_fraction",
            ["shift 2", "dominated", "no information"],
        ),
        ("--normal 1 --odds 1 --compare --points 5", ["CUSUM", "chosen", "perfect information"]),
        ("--normal 1 --odds 1 --steady-state", ["density"]),
        ("--bernoulli 0.2 0.2 --odds 1 --horizon 5 --steady-state", ["share of all time"]),
        ("--bernoulli 0 0 --points 3", ["mean delay"]),
    ],
)
def test_each_kind_of_plot_is_drawn(tmp_path, words, labels):
    run(f"soc {words} --hazard 0.05 --plot {tmp_path}/plot.svg")
    text = svg_text((tmp_path / "plot.svg").read_bytes())
    assert [label for label in labels if label not in text] == []


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--hazard 0.1", "give a sensor"),
        ("--normal 1", "one failure law"),
        ("--normal nan --hazard 0.1", "from -50 to 50"),
        ("--normal 0.001 --hazard 0.1", "too faint"),
        ("--bernoulli 0.1 2 --hazard 0.1", "from 0 to 1"),
        ("--bernoulli 0.1 0.1 --hazard 0.1 --horizon 99", "from 1 to 12"),
        ("--normal 1 --hazard 0.1 --odds 0", "above 0"),
        ("--normal 1 --hazard 0.1 --odds 1 --max-delay 3", "one goal"),
        ("--normal 1 --hazard 0.1 --least-cost", "needs costs"),
        ("--normal 1 --hazard 0.1 --points 1", "from 2 to"),
        ("--normal 1 --hazard 0.1 --plot x.gif", "png or .svg"),
        ("--normal 1 --weibull 0 100", "from 0.2 to 50"),
        ("--normal 1 --weibull 2 100 --odds 1 --compare", "constant hazard"),
        ("--distributions poisson(-1) poisson(2) --hazard 0.1", "poisson.mu"),
        ("--distributions poisson(1) norm --hazard 0.1", "two continuous"),
        ("--distributions exit() norm --hazard 0.1", "not a distribution"),
    ],
)
def test_a_mistake_is_named(words, cause):
    with pytest.raises(InputError, match=cause):
        run(f"soc {words}")


def test_a_profile_gives_the_promise_that_tune_made(plant):
    promise = json.loads((plant / "profile.json").read_text())["machines"]["fan"]["promise"]
    found = lines(f"soc --profile {plant}/profile.json --machine fan")
    small, large = (line for line in found if line["type"] == "point")
    assert small["false_check_interval_seconds"] == pytest.approx(30 * 86400, rel=1e-3)
    assert small["detection_delay_seconds"] == pytest.approx(promise["small_fault_delay"])
    assert large["detection_delay_seconds"] == pytest.approx(promise["large_fault_delay"])
    assert len(found) > 100


def test_the_scores_of_a_normal_machine_do_about_what_a_normal_sensor_does(plant):
    goal = "--false-checks 1/10d"
    (own,) = lines(f"soc --profile {plant}/profile.json --machine fan --shift 1.5 {goal}")
    (model,) = lines(f"soc --normal 1.5 --period 1m --mtbf 365d {goal}")
    assert own["detection_delay"] == pytest.approx(model["detection_delay"], rel=0.25)


def test_a_profile_is_verified_and_compared_on_its_own_scores(plant):
    asked = (
        f"soc --profile {plant}/profile.json --machine fan --false-checks 1/d --verify --compare"
    )
    small, large, own, *charts = lines(asked)

    assert [point["fault"] for point in (small, large, own)] == ["small", "large", 2]
    assert [chart["rule"] for chart in charts] == ["shewhart", "cusum", "ewma"]
    for name in "false_alarms_per_failure", "detection_delay":
        assert own[f"simulated_{name}_low"] <= own[name] <= own[f"simulated_{name}_high"]
        assert own[f"simulated_{name}"] == pytest.approx(own[name], rel=0.05)


def test_reports_stand_alone_and_keep_names_as_text(plant):
    report = plant / "replay.html"
    found = lines(f"replay {plant}/stream.csv --profile {plant}/profile.json --report {report}")
    assert found[0]["time"] in report.read_text(encoding="utf-8")
    for path in report, plant / "tune.html":
        page = path.read_text(encoding="utf-8")
        sources = re.findall(r'(?:src|href)="([^,"]*),?([^"]*)"', page)
        assert {kind for kind, _ in sources} == {"data:image/svg+xml;base64"}
        assert "<script" not in page
        assert "&lt;script&gt;" in page
        drawn = " ".join(svg_text(base64.b64decode(data)) for _, data in sources)
        assert [word for word in (ODD_NAME, "odds of failure", "chosen") if word not in drawn] == []


def test_a_report_never_overwrites_its_input(plant):
    with pytest.raises(InputError, match="would overwrite"):
        run(f"replay {plant}/stream.csv --report {plant}/stream.csv")


def test_a_long_series_is_thinned_without_losing_a_spike():
    series = Series()
    for times in np.split(np.arange(1e6), 20):
        series.add(times, np.where(times == 123_456, -9.0, np.sin(times)))
    points = series.points()
    assert len(points) <= 1000
    assert [123_456, -9] in points.tolist()
