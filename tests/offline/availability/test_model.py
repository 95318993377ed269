"""Where a unit's rates may come from, and how a mistake is named."""

import re
from pathlib import Path

import pytest

from millwatch import InputError, line_availability, plan_maintenance
from tests.commands import json_lines, millwatch

PUMP = Path(__file__).parents[1] / "maintenance" / "pump.toml"
RATES = {"failure_rate": 1, "repair_rate": 9}
LOG = """machine,failed,repaired,cause
P-1,2026-01-01 00:00,2026-01-03 00:00,seal
P-2,2026-01-11 00:00,2026-01-12 00:00,"bearing, inner"
P-1,2026-01-21 00:00,2026-01-22 00:00,seal
P-1,2026-01-21 12:00,2026-01-24 00:00,motor
P-2,2026-01-31 00:00,,clog
"""


def solve(**keys):
    stage = {"name": "pumps", "capacity": 1} | keys
    return line_availability({"time_unit": "day", "demand": 1, "stage": [stage]}).to_dict()


def means(**keys):
    (stage,) = solve(**keys)["stages"]
    return pytest.approx((stage["unit_mean_life"], stage["unit_mean_repair"]))


def from_log(tmp_path, text, **options):
    (tmp_path / "log.csv").write_text(text)
    return means(maintenance_log=str(tmp_path / "log.csv"), log_options=options)


def test_unit_of_a_maintenance_model_is_as_available_as_its_plan_says():
    wanted = plan_maintenance(PUMP).solution.availability
    assert solve(maintenance_model=str(PUMP))["availability"] == pytest.approx(wanted)


def test_log_gives_running_time_for_each_failure_and_time_down_for_each_repair(tmp_path):
    # Two machines for 30 days, of which 6 down, with three failures after the first.
    assert from_log(tmp_path, LOG) == (54 / 3, 6 / 3)
    assert from_log(tmp_path, LOG, machine="P-1") == (18, 2.5)


def test_log_is_read_as_any_other_file_is(tmp_path):
    text = "Stops\nAnlage;Failed;Repaired\nA;01/02/2026;02/02/2026\nA;01/03/2026;04/03/2026\n"
    with pytest.raises(InputError, match=r"maintenance_log.*log_options"):
        from_log(tmp_path, text)
    assert from_log(tmp_path, text, date_order="dmy") == (27, 2)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("repaired", "invoiced", "a column called repaired"),
        ("2026-01-12 00:00", "soon", 'line 3, column "repaired": "soon" is not a time'),
        ("2026-01-12", "2026-01-10", "line 3: a failure needs a time, before that of its repair"),
        ("2026-01-03 00:00", "", "line 4: the failure before this one has no repair"),
        (LOG[LOG.index("P-2") :], "", "at least two"),
    ],
)
def test_mistake_in_a_log_is_named(old, new, cause, tmp_path):
    with pytest.raises(InputError, match=f'stage "pumps", maintenance_log: .*{cause}'):
        from_log(tmp_path, LOG.replace(old, new))


def test_lifetimes_are_brought_to_the_models_unit(tmp_path):
    (tmp_path / "lives.csv").write_text("life (h)\n24\n72\n")
    assert means(lifetimes=str(tmp_path / "lives.csv"), repair_time=1) == (2, 1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"failure_rate": 1}, " needs repair_rate"),
        (RATES | {"repair_time": 2}, " has both repair_rate and repair_time"),
        (RATES | {"failure_rate": -1}, ", failure_rate is -1"),
        (RATES | {"units": 2.5}, ", units is 2.5, but must be a whole number"),
        (RATES | {"unit": 2}, ", unit is not a field. Did you mean units?"),
        (RATES | {"capacity": [0, "x"]}, ", capacity entry 2 is 'x'"),
        (RATES | {"capacity": [1, 2], "units": 2}, " has a capacity list of 2, but needs 3"),
        (RATES | {"capacity": [2, 1]}, " has a capacity that falls"),
        (RATES | {"switch": 0.9}, " has switch, which needs standby"),
        (RATES | {"standby": True, "switch": 95}, ", switch is 95"),
        (RATES | {"standby": True, "units": 3}, " is a standby, so units must be 2"),
        (RATES | {"standby": True, "replace_time": -1}, ", replace_time: give a time"),
        ({"failure_rate": 1, "repair_time": "norm(5)"}, ', repair_time: "norm(5)" must never'),
        ({"life": {"kind": "weibull", "shape": 2}, "repair_rate": 1}, ", life: scale"),
        ({"life": {"mean": 2}, "repair_rate": 1}, ", life: its kind must be"),
        ({"maintenance_model": "none.toml"}, ", maintenance_model: none.toml"),
    ],
)
def test_mistake_is_named_by_its_stage_and_its_key(keys, cause):
    with pytest.raises(InputError, match=re.escape(f'stage "pumps"{cause}')):
        solve(**keys)


def test_command_prints_one_line_and_exits_2_on_a_mistake(tmp_path):
    model = tmp_path / "line.toml"
    stage = '[[stage]]\nname = "a"\ncapacity = 1\nmaintenance_log = "log.csv"'
    model.write_text(f'time_unit = "day"\ndemand = 1\n{stage}\n')
    assert 'stage "a", maintenance_log' in millwatch("availability", model, expect=2).stderr

    (tmp_path / "log.csv").write_text(LOG)
    (line,) = json_lines("availability", model, "--horizon", "2w")
    assert (line["availability"], line["over_time"]["time"][-1]) == pytest.approx((0.9, 14))
