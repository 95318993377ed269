import numpy as np
import pytest
from pytest import approx

from millwatch.detectors.errors import InputError
from millwatch.offline.maintenance.adjustment import UnreachableGoalError, adjust
from millwatch.offline.maintenance.root_finders import METHODS, FalsePosition, Nola, Secant
from millwatch.offline.maintenance.solution import Solution
from tests.offline.maintenance.models import REFERENCE, pump, pump_tables

PRESENT = REFERENCE[0]["repair_frequencies"]


def frequencies(adjustment):
    return Solution(adjustment.model).repair_frequencies


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scales", [(0.5, 0.5, 0.5), (0.25, 0.25, 0.25), (0, 0, 1)])
def test_the_papers_goals_converge_in_a_few_iterations(method, scales):
    scale = dict(zip(PRESENT, scales, strict=True))
    adjustment = adjust(pump(), scale, method=method)
    assert frequencies(adjustment) == approx({n: scale[n] * PRESENT[n] for n in PRESENT}, rel=2e-6)
    assert {step.method for step in adjustment.iterations} == {method}
    assert sum(step.error > 1e-4 for step in adjustment.iterations) <= 8


@pytest.mark.parametrize(
    ("finder", "ratios", "steps"),
    [
        (Nola, [2.007762, 1.127838, 1.018676], [0.4981, 0.8867, 0.9817]),
        (Secant, [2.007762, 1.127838, 0.990467], [0.4981, 0.8536, 1.0119]),
        (FalsePosition, [2.007762, 0.591533, 1.067305], [0.2481, 1.8742, 0.9340]),
    ],
)
def test_each_finder_takes_the_steps_in_the_papers_tables(finder, ratios, steps):
    finder, factor = finder(), 1.0
    for ratio, step in zip(ratios, steps, strict=True):
        factor, before = finder.next(factor, ratio), factor
        assert factor / before == approx(step, abs=2e-4)


def test_chances_keep_their_proportions_across_stages():
    adjustment = adjust(pump(), 0.5)
    factors = np.array(list(adjustment.iterations[-1].factors.values()))
    assert adjustment.model.chosen == approx(pump().chosen * factors[:, None])
    assert adjustment.scaled_down == []


@pytest.mark.parametrize("method", METHODS)
def test_chances_that_would_pass_one_are_scaled_down(method):
    adjustment = adjust(pump(), 1.5, method=method)
    assert frequencies(adjustment) == approx({n: 1.5 * f for n, f in PRESENT.items()}, rel=2e-6)
    assert adjustment.scaled_down == [2, 3]
    assert adjustment.model.chosen.sum(axis=0)[1:] == approx([1, 1])


def test_repairs_that_a_goal_does_not_name_keep_their_frequency():
    adjustment = adjust(pump(), {"minor": 0.5}, {"major": 0.1})
    expected = {"minor": PRESENT["minor"] / 2, "medium": PRESENT["medium"], "major": 0.1}
    assert frequencies(adjustment) == approx(expected, rel=2e-6)


def test_with_no_repairs_a_life_is_its_stages_and_their_inspections():
    inspections = 3 * 0.5 + 3.5 * 1 + 2 * 2
    assert Solution(adjust(pump(), 0).model).mean_life == approx(8.5 + 0.001 * inspections)


@pytest.mark.parametrize("seed", range(12))
def test_frequencies_that_some_chances_give_are_found_again(seed):
    rng = np.random.default_rng(seed)
    chosen = pump().chosen * np.exp(rng.normal(0, 1, (3, 1)))
    goal = Solution(pump().choosing(chosen / np.maximum(chosen.sum(axis=0), 1))).repair_frequencies
    method = list(METHODS)[seed % 3]
    assert frequencies(adjust(pump(), None, goal, method)) == approx(goal, rel=2e-6)


@pytest.mark.parametrize("scale", [5, {"minor": 0, "major": 100}])
def test_the_nearest_goal_can_be_reached_and_little_more_can(scale):
    with pytest.raises(UnreachableGoalError, match="nearest reachable") as caught:
        adjust(pump(), scale)
    nearest = caught.value.nearest
    assert frequencies(adjust(pump(), None, nearest)) == approx(nearest, rel=2e-6)
    further = {n: f * 1.02 if f > 1.001 * PRESENT[n] else f for n, f in nearest.items()}
    with pytest.raises(UnreachableGoalError):
        adjust(pump(), None, further)


def test_one_stage_cannot_be_repaired_more_often_than_it_is_inspected():
    repair = {"name": "oil", "duration": 0, "chosen": [0.5], "outcome": [[1]]}
    instant = {"inspection_duration": 0, "failure_duration": 0}
    model = pump(stage_durations=[3], inspection_rates=[2], repair=[repair], **instant)
    with pytest.raises(UnreachableGoalError) as caught:
        adjust(model, 7)
    assert caught.value.nearest["oil"] == approx(2, rel=0.006)


def test_a_repair_that_is_never_chosen_cannot_be_asked_for():
    repairs = pump_tables()["repair"]
    repairs[2]["chosen"] = [0, 0, 0]
    with pytest.raises(UnreachableGoalError, match='repair "major"') as caught:
        adjust(pump(repair=repairs), None, {"major": 0.1})
    assert caught.value.nearest == approx(Solution(pump(repair=repairs)).repair_frequencies)


@pytest.mark.parametrize(
    ("scale", "message"),
    [(-1, "from 0"), (float("nan"), "from 0"), ({"mayor": 1}, '"minor", "medium", "major"')],
)
def test_a_senseless_goal_is_refused(scale, message):
    with pytest.raises(InputError, match=message):
        adjust(pump(), scale)
