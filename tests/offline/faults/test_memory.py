import numpy as np
import pytest

from millwatch.detectors.errors import InputError
from millwatch.detectors.examples import MAX_CAUSES, MAX_OF_A_CAUSE
from millwatch.offline.faults import FaultMemory, Hint, Signature


def seen(seed=0, observations=40, **measures):
    rng = np.random.default_rng(seed)
    patterns = [{k: v * rng.normal(1, 0.08) for k, v in measures.items()} for _ in range(3)]
    return Signature(observations=observations, patterns=patterns)


LIKE_NONE = Hint(None, "like none of the earlier faults")
KNOWN = FaultMemory().learn("seal", seen(flow=-3, pressure=-2)).learn("bearing", seen(noise=4))


def test_a_fault_is_like_itself_at_another_strength():
    assert KNOWN.hint(seen(1, flow=-0.9, pressure=-0.7)) == Hint(
        "seal", 'like "seal", seen once before'
    )


@pytest.mark.parametrize("measures", [{"current": 3}, {"flow": 3, "pressure": 2}])
def test_other_signals_or_the_other_direction_are_like_none(measures):
    assert KNOWN.hint(seen(1, **measures)) == LIKE_NONE


def test_a_partial_likeness_gives_no_hint():
    assert KNOWN.hint(seen(1, noise=2, current=4)) is None


def test_a_fault_that_has_settled_into_a_part_of_its_pattern_is_not_like_none():
    upset = seen(valve=2, **{f"signal {number}": 3 for number in range(20)})
    assert FaultMemory().learn("cooling", upset).hint(seen(1, valve=2)) is None


def test_like_none_waits_for_enough_observations():
    assert KNOWN.hint(seen(1, observations=12, current=3)) is None


def test_too_few_examples_give_no_hint():
    assert FaultMemory().hint(seen(flow=1)) is None
    glimpsed = FaultMemory().learn("seal", seen(observations=12, flow=1))
    assert glimpsed.hint(seen(1, flow=1)) is None
    assert glimpsed.hint(seen(1, current=1)) is None
    assert glimpsed.learn("bearing", seen(noise=1)).hint(seen(1, flow=1)) is None
    twice = glimpsed.learn("seal", seen(2, observations=12, flow=1))
    assert twice.hint(seen(1, flow=1)) == Hint("seal", 'like "seal", seen twice before')


def test_faults_in_the_same_signals_are_told_apart_by_their_proportions():
    memory = KNOWN.learn("blockage", seen(2, flow=-3, pressure=-0.7))
    assert memory.hint(seen(3, flow=-6, pressure=-1.5)).cause == "blockage"
    assert memory.hint(seen(4, flow=-6, pressure=-4)).cause == "seal"


def test_two_causes_that_look_the_same_mostly_give_no_hint():
    hints = []
    for seed in range(0, 300, 3):
        memory = FaultMemory().learn("seal", seen(seed, flow=-3, pressure=-2))
        memory = memory.learn("gasket", seen(seed + 1, flow=-3, pressure=-2))
        hints.append(memory.hint(seen(seed + 2, flow=-3, pressure=-2)))
    assert hints.count(None) >= 90


def test_two_causes_with_the_very_same_pattern_give_no_hint():
    memory = FaultMemory().learn("one", seen(1, flow=1)).learn("other", seen(2, flow=1))
    assert memory.hint(seen(3, flow=1)) is None


def test_case_and_spacing_do_not_make_a_new_cause():
    memory = FaultMemory().learn("Worn seal", seen(flow=1)).learn(" worn  SEAL\n", seen(1, flow=1))
    assert memory.hint(seen(2, flow=1)) == Hint("Worn seal", 'like "Worn seal", seen twice before')


def test_an_example_learned_again_takes_its_new_cause():
    assert KNOWN.learn("coupling", seen(noise=4)).causes == ["coupling", "seal"]


def test_the_oldest_examples_and_causes_make_way():
    memory = KNOWN
    for seed in range(1, 20):
        memory = memory.learn("seal", seen(seed, flow=1))
    assert memory.hint(seen(flow=1)).sentence == f'like "seal", seen {MAX_OF_A_CAUSE} times before'
    assert memory.hint(seen(flow=-3, pressure=-2)) == LIKE_NONE
    for number in range(MAX_CAUSES - 1):
        memory = memory.learn(f"cause {number}", seen(number, current=1))
    assert len(memory.causes) == MAX_CAUSES
    assert memory.causes[-1] == "seal"


def test_a_memory_is_versioned_data():
    assert FaultMemory.model_validate_json(KNOWN.model_dump_json()) == KNOWN
    with pytest.raises(ValueError, match="version"):
        FaultMemory.model_validate(KNOWN.model_dump() | {"version": 2})


@pytest.mark.parametrize("cause", [" ", "x" * 101])
def test_a_cause_needs_a_short_name(cause):
    with pytest.raises(InputError, match="1 to 100"):
        KNOWN.learn(cause, seen(flow=1))
