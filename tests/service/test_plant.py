"""The invented plant does what it says of itself."""

import numpy as np

from millwatch.service.demo.plant import CYCLE, Plant


def series(rows, machine, signal):
    return np.array([r.values[r.signals.index(signal)] for r in rows if r.machine == machine])


def test_a_seed_fixes_the_readings():
    first, again, other = (list(Plant(3, seed, 0, 1).healthy(5)) for seed in (1, 1, 2))
    assert first == again != other


def test_healthy_signals_are_neither_white_nor_independent():
    rows = list(Plant(1, 1, 0, 1).healthy(2000))
    flow, current = series(rows, "pump-1", "flow"), series(rows, "pump-1", "current")
    assert np.corrcoef(flow[1:], flow[:-1])[0, 1] > 0.5
    assert np.corrcoef(flow, current)[0, 1] > 0.5


def test_each_fault_that_is_told_of_shows_in_its_signals():
    changes = []
    rows = list(Plant(4, 1, 0, 1).failing(3 * CYCLE + 100, changes.append))
    healthy = list(Plant(4, 1, 0, 1).healthy(2000))
    faults = [change for change in changes if change.failed][:12]
    assert len({change.fault.cause for change in faults}) == 12
    for change in faults:
        signal, size = next(iter(change.fault.sizes.items()))
        before = series(healthy, change.machine, signal)
        during = series(rows, change.machine, signal)[int(change.time) :][:150]
        shift = np.sign(size) * (during - before.mean()) / before.std()
        if change.fault.kind == "noise":
            assert np.diff(during).std() > 3 * np.diff(before).std()
        elif change.fault.kind == "wear":
            assert shift[-30:].mean() > shift[:30].mean() + 3
        else:
            assert shift.mean() > 2


def test_a_repair_ends_a_fault_early():
    plant, changes = Plant(1, 1, 0, 1), []
    list(plant.failing(20, changes.append))
    plant.repair("pump-1")
    list(plant.failing(200, changes.append))
    assert [(change.time, change.failed) for change in changes] == [(5, True), (20, False)]
