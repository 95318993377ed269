import math

import numpy as np
import pytest
from pytest import approx
from scipy import linalg, stats

from millwatch import plan_maintenance
from millwatch.detectors.errors import InputError
from millwatch.offline.maintenance.law import failure_law
from millwatch.offline.maintenance.solution import Solution
from millwatch.offline.maintenance.transient import sweep
from millwatch.offline.text.units import YEAR
from tests.offline.maintenance import simulation
from tests.offline.maintenance.models import PUMP, REFERENCE, pump, unmaintained

REGULAR = {"stage_phases": [2, 4, 3], "inspection_interval_phases": 5, "duration_phases": 2}


def chance_of_failure(solution, horizon, condition=None):
    return plan_maintenance(solution.model, horizon, condition=condition).failure_probability


def test_the_pump_matches_its_independent_solution():
    solution, expected = Solution(pump()), REFERENCE[0]
    assert solution.mean_life == approx(expected["mean_life"], rel=1e-9)
    assert chance_of_failure(solution, 10) == approx(expected["failure_probability"], rel=1e-8)
    assert solution.repair_frequencies == approx(expected["repair_frequencies"], rel=1e-9)


@pytest.mark.parametrize(("stages", "phases"), [(1, 1), (3, 1), (2, 7), (3, 100), (400, 1)])
@pytest.mark.parametrize("horizon", [0.01, 0.9, 1.1, 40])
def test_with_no_maintenance_equal_stages_make_a_gamma_life(stages, phases, horizon):
    solution = Solution(unmaintained([1 / stages] * stages, stage_phases=phases))
    life = stats.gamma(stages * phases, scale=1 / (stages * phases))
    assert solution.mean_life == approx(1)
    assert chance_of_failure(solution, horizon) == approx(life.cdf(horizon), abs=1e-7)


def test_first_passages_of_an_unmaintained_machine_go_round_the_cycle():
    solution = Solution(unmaintained([3, 2], failure_duration=0.5))
    assert np.array(solution.first_passage_times) == approx(
        np.array([[0, 3, 5], [2.5, 0, 2], [0.5, 3.5, 0]])
    )
    assert solution.remaining_life == approx([5, 2])
    assert solution.availability == approx(5 / 5.5)


@pytest.mark.parametrize("changes", [{}, REGULAR])
def test_each_state_has_its_frequency_times_its_duration_as_its_probability(changes):
    states = Solution(pump(**changes)).states
    assert sum(state.probability for state in states) == approx(1)
    durations = {"inspection": 0.001, "failure": 0.1, "minor": 0.003, "medium": 0.01, "major": 0.04}
    for state in states:
        assert state.probability == approx(state.frequency * state.mean_duration)
        if state.kind != "running":
            assert state.mean_duration == approx(durations[state.repair or state.kind])


def test_a_spell_of_running_ends_with_wear_or_an_inspection():
    running = [state for state in Solution(pump()).states if state.kind == "running"]
    expected = [1 / (1 / 3 + 0.5), 1 / (1 / 3.5 + 1), 1 / (1 / 2 + 2)]
    assert [state.mean_duration for state in running] == approx(expected)


@pytest.mark.parametrize("duration", [0, 1e-9])
def test_inspections_alone_do_not_lengthen_a_life(duration):
    model = pump(repair=[], inspection_duration=duration, failure_duration=0, stage_phases=5)
    unseen = Solution(unmaintained([3, 3.5, 2], stage_phases=5))
    assert Solution(model).mean_life == approx(8.5)
    assert chance_of_failure(Solution(model), 8) == approx(chance_of_failure(unseen, 8))


def test_a_condition_within_a_stage_weighs_it_against_the_next():
    solution = Solution(unmaintained([2, 2], stage_conditions=[100, 60]))
    first, second = stats.gamma(2, scale=2).cdf(3), 1 - math.exp(-1.5)
    assert chance_of_failure(solution, 3, 90) == approx(0.75 * first + 0.25 * second)
    assert chance_of_failure(solution, 3, 60) == approx(second)
    assert chance_of_failure(solution, 3, 30) == approx(0.5 * second + 0.5)


def test_less_variable_durations_agree_with_simulation():
    model = pump(**REGULAR)
    solution, lives = Solution(model), simulation.lives(model, 1500)
    assert simulation.agrees(lives, solution.mean_life)
    assert simulation.agrees(lives < 30, chance_of_failure(solution, 30))


def test_the_life_curve_is_as_long_as_the_mean_life():
    assert Solution(pump()).life_curve.points()[-1] == approx((REFERENCE[0]["mean_life"], 0))


def test_a_life_curve_goes_on_through_a_failure():
    curve = Solution(unmaintained([4, 2], failure_duration=1)).life_curve
    expected = [(10, 75), (12, 50), (14, 0), (15, 0), (15, 50), (16, 25)]
    assert np.array(curve.follow((10, 75), 16, after_failure=50)) == approx(np.array(expected))


def test_a_machine_that_repairs_keep_alive_for_ever_is_refused():
    renewal = {"name": "all", "duration": 0, "chosen": [1] * 9, "outcome": [[1] + [0] * 8] * 9}
    with pytest.raises(InputError, match=r"never fail.*inspection_rates"):
        Solution(pump(stage_durations=[1] * 9, inspection_rates=[365] * 9, repair=[renewal]))


def test_a_sweep_matches_the_dense_exponential():
    chain = Solution(pump(**REGULAR)).chain
    step = linalg.expm(chain.generator.toarray() * 0.7)
    expected = chain.start(80)
    for chances in sweep(chain.generator.T, chain.start(80), 0.7, 41):
        assert chances == approx(expected, abs=1e-7)
        expected = expected @ step


def test_the_failure_law_is_the_models_life_in_seconds():
    law = failure_law(PUMP)
    assert law.mean_life / YEAR == approx(REFERENCE[0]["mean_life"], rel=1e-3)
    assert 1 - law.survival(10 * YEAR) == approx(REFERENCE[0]["failure_probability"], rel=1e-3)


def test_the_failure_law_lets_a_new_machine_fail(tmp_path):
    path = tmp_path / "regular.toml"
    path.write_text("stage_phases = 100\n" + PUMP.read_text().partition("[[repair]]")[0])
    law = failure_law(path)
    assert law.hazard_table()[1][0] * law.mean_life == approx(1e-3, rel=0.01)
    assert law.mean_life / YEAR == approx(8.509, rel=3e-3)
