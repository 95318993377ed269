from dataclasses import replace

import numpy as np
import pytest

from millwatch.detectors.events import Check
from millwatch.detectors.readings import Block
from millwatch.offline.faults import WINDOW, FaultMemory, signature
from millwatch.offline.faults.recordings import hints_for, learn_periods
from millwatch.offline.text.periods import Period
from millwatch.offline.tuning import TuneOptions, tune
from tests.offline.faults.machines import KINDS, Machine

SIGNALS = ("flow", "pressure", "current")


def noise(rows, seed=0):
    values = np.random.default_rng(seed).normal(size=(rows, 3))
    return Block("pump", SIGNALS, 1.7e9 + np.arange(rows), values)


def strongest(block, profile, before=None):
    pattern = signature(block, profile, before).patterns[0]
    key = max(pattern, key=lambda key: abs(pattern[key]))
    return key, np.sign(pattern[key])


@pytest.fixture(scope="module")
def profile():
    return tune(noise(1000)).profile


@pytest.mark.parametrize(
    ("change", "keys", "sign"),
    [
        (lambda flow: flow - 6, {"flow:shift"}, -1),
        (lambda flow: flow * 5, {"flow:noise", "flow:swing"}, 1),
        (lambda flow: flow + 8 * np.sin(np.arange(WINDOW) / 3), {"flow:swing", "flow:noise"}, 1),
        (lambda flow: flow * 0, {"flow:quiet"}, 1),
    ],
)
def test_a_signature_names_what_changed(profile, change, keys, sign):
    block = noise(WINDOW, 1)
    block.values[:, 0] = change(block.values[:, 0])
    key, direction = strongest(block, profile)
    assert key in keys
    assert direction == sign


def test_healthy_stretches_have_no_signature(profile):
    assert not any(signature(noise(WINDOW, seed), profile) for seed in range(1, 50))


@pytest.mark.parametrize("rows", [0, 1, 9])
def test_too_few_rows_have_no_signature(profile, rows):
    block = noise(rows)
    assert signature(replace(block, values=block.values + 9), profile) is None


def test_signals_that_arrive_one_by_one_give_the_same_signature(profile):
    block = noise(60, 1)
    block.values[:, 1] += 6
    apart = np.full((180, 3), np.nan)
    apart[np.arange(180), np.arange(180) % 3] = block.values.ravel()
    times = np.repeat(block.times, 3) + np.tile([0, 0.05, 0.1], 60)
    assert signature(Block("pump", SIGNALS, times, apart), profile) == signature(block, profile)


def test_missing_unknown_and_absurd_readings_do_no_harm(profile):
    block = noise(WINDOW, 1)
    block.values[:, 0] += 6
    block.values[::3] = np.nan
    block.values[4, 1] = 1e308
    block = replace(block, signals=("flow", "pressure", "other"))
    assert strongest(block, profile) == ("flow:shift", 1)


def wandering(profile, spread):
    """The same noise, on a level that wanders `spread` times as far."""
    update = {"predictor": (0, 0, 0, 0, 0, 0, 1), "spreads": (spread,), "noise": 1 / spread}
    return profile.changed(channels=[replace(one, **update) for one in profile.channels])


def test_a_wandering_signal_shifts_only_from_where_it_was(profile):
    block = noise(WINDOW, 1)
    block.values[:, 0] += 20
    assert signature(block, wandering(profile, 3)) is None
    assert strongest(block, wandering(profile, 3), {"flow": 40}) == ("flow:shift", -1)


def test_wander_no_larger_than_the_noise_does_not_hide_a_shift(profile):
    block = noise(WINDOW, 1)
    block.values[:, 0] += 20
    assert strongest(block, wandering(profile, 1)) == ("flow:shift", 1)


@pytest.mark.parametrize("state_is_sent", [True, False])
def test_a_fault_is_measured_against_the_state_that_the_machine_is_in(state_is_sent):
    def running(block, recipe):
        values = np.column_stack([block.values + 50 * np.reshape(recipe, (-1, 1)), recipe])
        return replace(block, signals=(*SIGNALS, "recipe"), values=values)

    history = running(noise(2000), 1 + np.arange(2000) // 250 % 2)
    profile = tune(history, TuneOptions(state_signal="recipe")).profile
    block = running(noise(WINDOW, 1), np.full(WINDOW, 2))
    block.values[:, 2] -= 6
    block.values[:, 3] = 2 if state_is_sent else np.nan
    assert set(signature(block, profile).patterns[0]) == {"current:shift"}


def test_faults_of_invented_machines_are_named_when_they_come_back():
    machine = Machine(0)
    profile, memory = tune(machine.run(1500)).profile, FaultMemory()
    for kind in KINDS:
        memory = memory.learn(kind, signature(machine.run(WINDOW, kind), profile))
    hints = [(k, memory.hint(signature(machine.run(WINDOW, k), profile))) for k in KINDS * 5]
    named = [hint.cause == kind for kind, hint in hints if hint]
    assert len(named) >= 27
    assert all(named)


def test_only_a_labelled_period_that_stands_out_becomes_an_example(profile):
    history = noise(600, 2)
    history.values[130:200, 0] += 6
    start = history.times[0]
    late_onset, ordinary = (
        Period(start + 80, start + 199, None, "seal"),
        Period(start + 400, start + 500, "pump", "rumour"),
    )
    others = [Period(start, start + 199), Period(start, start + 199, "fan", "belt")]
    learned, unlearned = learn_periods(profile, history, [late_onset, ordinary, *others])
    [example] = learned.examples
    assert (example.cause, list(example.signature.patterns[0])) == ("seal", ["flow:shift"])
    assert unlearned == [ordinary]


@pytest.mark.parametrize("size", [1, 7, 300])
def test_hints_do_not_depend_on_how_a_recording_is_cut(profile, size):
    stream = noise(300, 3)
    stream.values[50:100, 0] += 6
    stream.values[275:, 1] += 6
    seal = Period(stream.times[50], stream.times[99], None, "seal")
    profile = learn_periods(profile, stream, [seal])[0]
    checks = [Check(str(row), "pump", stream.times[row], 0, 1, ()) for row in (52, 55, 150, 277)]
    blocks = (
        replace(
            stream, times=stream.times[row : row + size], values=stream.values[row : row + size]
        )
        for row in range(0, 300, size)
    )
    hints = hints_for(checks, lambda machine: profile, blocks)
    assert {id: hint.cause for id, hint in hints.items()} == {
        "52": "seal",
        "55": "seal",
        "277": None,
    }
