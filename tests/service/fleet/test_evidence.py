"""Evidence, through the backend of a daemon that has no sources and no page."""

import asyncio
import time
from contextlib import asynccontextmanager, closing

import numpy as np
import pytest

from millwatch.detectors.readings import Row
from millwatch.service.config.load import load_config
from millwatch.service.decoders import Decoded
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.runtime.backend import FleetBackend
from millwatch.service.runtime.lifecycle import Process
from millwatch.service.schema.charts import EvidenceQuery
from millwatch.service.schema.checks import CheckQuery
from millwatch.service.store.store import Store
from tests.daemons import START


class BareBackend(FleetBackend):
    def __init__(self, config, store):
        super().__init__(Process(config), Fleet(config.policies, 10), store)
        self.process.starting = None
        store.load(lambda s: self.fleet.restore(s.machines(), s.profile, s.journal(), 0.0))

    _begin = _listened = None  # it is never run

    def _sources_down(self):
        return set()

    async def send(self, rows):
        async def work():
            self.fleet.take(Decoded(rows, [True] * len(rows)), "s", time.time(), "topic")

        await self.pipeline.submit(work)


@asynccontextmanager
async def opened(folder, text="", copying=True):
    """It ends as a kill would, with nothing saved that was not committed."""
    (folder / "millwatch.toml").write_text(text)
    with closing(Store(folder)) as store:
        backend = BareBackend(load_config(folder / "millwatch.toml"), store)
        loops = [backend.pipeline.run(), *([backend.stored_evidence.run()] if copying else [])]
        tasks = [asyncio.create_task(loop) for loop in loops]
        try:
            yield backend
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)


def rows_of(block):
    pairs = zip(block.times.tolist(), block.values.tolist(), strict=True)
    return [Row(block.machine, at, block.signals, values) for at, values in pairs]


def test_the_latest_observations_are_as_they_came_whatever_else_the_fleet_sends(
    tmp_path, given, plant
):
    block = plant.block("pump", 500)
    text = given + '[[machine]]\nconditions = "flow"\nlimits = { pressure = { high = 25 } }'

    async def main():
        async with opened(tmp_path, text) as backend:
            for row in rows_of(block):  # each signal on a topic of its own
                pairs = zip(row.signals, row.values, strict=True)
                backend.fleet.take(
                    Decoded(
                        [row._replace(signals=(s,), values=(v,)) for s, v in pairs], [True] * 3
                    ),
                    "s",
                    0,
                    "t",
                )
            await backend.send(rows_of(plant.block("fan", 5000)))
        async with opened(tmp_path, text) as backend:
            await backend.send(rows_of(plant.block("fan", 5001))[-1:])
            await backend.store.tidy(10**9, 1e9)
            readings = (await backend.history("pump")).readings
            assert [list(row.values) for row in readings] == block.values[-300:].tolist()
            return await backend.evidence("pump", EvidenceQuery(points=300)), await backend.machine(
                "pump"
            )

    evidence, view = asyncio.run(main())
    flow, pressure, _ = evidence.traces
    assert evidence.times == block.times[-300:].tolist()
    assert pressure.value == pressure.least == pressure.most == block.values[-300:, 1].tolist()
    assert (flow.role, pressure.role, pressure.low, pressure.high) == (
        "condition",
        "watched",
        None,
        25,
    )
    assert pressure.expected == pytest.approx([20] * 300, abs=0.05)
    assert pressure.band == pytest.approx([0.3] * 300, rel=0.25)
    assert pressure.expected[-1] == pytest.approx(view.signals[1].expected)
    assert set(flow.expected) == {None}


def test_old_evidence_grows_coarse_and_keeps_its_peaks_its_means_and_its_breaks(tmp_path):
    times = START + 30.0 * np.arange(20_000) + 86400 * (np.arange(20_000) >= 9000)
    values = np.arange(20_000) / 1000
    values[[100, 7000, 19_990]] = 99, -99, 77

    async def main():
        async with opened(tmp_path) as backend:
            await backend.send([Row("pump", times[0], ("a",), (0.0,))])
            await backend.act("pump", "pause")  # or it would wait for a fit
            rows = [
                Row("pump", t, ("a",), (v,)) for t, v in zip(times[1:], values[1:], strict=True)
            ]
            for start in range(0, len(rows), 5000):
                await backend.send(rows[start : start + 5000])
            await backend.send([Row("pump", times[-1] + 30, ("b", "a"), (1.0, 20.0))])
            assert len(await backend.store.history("pump", "all", 10**9)) == 64
            first = await backend.evidence("pump", EvidenceQuery(until=times[400], points=5))
            assert first.times[-1] == pytest.approx(times[400], abs=1200) and len(first.times) == 5
            whole = await backend.evidence("pump", EvidenceQuery(since=0, points=200))
            return whole, await backend.evidence(
                "pump", EvidenceQuery(times[2000], times[4000], 600, ("a",))
            )

    whole, early = asyncio.run(main())
    a, b = whole.traces
    assert 150 < len(whole.times) <= 201 and whole.times == sorted(set(whole.times))
    assert (a.value.count(None), b.value.count(None)) == (1, len(whole.times) - 1)
    assert times[8999] < whole.times[a.value.index(None)] < times[9000]
    assert min(v for v in a.least if v is not None) == -99
    assert sorted(filter(None, a.most))[-2:] == [77, 99]
    [a] = early.traces
    assert np.diff(early.times) == pytest.approx(1200)
    assert a.value == pytest.approx((np.array(early.times) - START) / 30_000)


def test_a_check_keeps_its_evidence_after_its_machine_has_gone(tmp_path, given, plant):
    block = plant.block("pump", 7000, fault_at=1000)
    rows = rows_of(block)

    async def main():
        async with opened(tmp_path, given, copying=False) as backend:
            await backend.send(rows[:1100])
            [record] = (await backend.checks(CheckQuery())).checks
            fresh = await backend.check_evidence(record.check.id, EvidenceQuery())
            assert fresh.times == block.times[700:1100].tolist()
        async with opened(tmp_path, given) as backend:
            while backend.fleet.machine("pump").facts.uncopied:
                await asyncio.sleep(0.01)
            await backend.send(rows[1100:6500])
            await backend.verdict(record.check.id, "fault")
            await backend.send(rows[6500:])
            await backend.act("pump", "forget")
        async with opened(tmp_path, given) as backend:
            assert await backend.store.history("pump", "all", 10**9) == []
            return await backend.check_evidence(record.check.id, EvidenceQuery(points=5000))

    evidence = asyncio.run(main())
    pressure = evidence.traces[0]
    assert (pressure.name, pressure.value[:301]) == ("pressure", block.values[700:1001, 1].tolist())
    assert evidence.times[-1] == pytest.approx(START + 6499, abs=10)
    assert max(pressure.most) == block.values[:6500, 1].max()
    assert pressure.expected == pytest.approx([20] * len(evidence.times), abs=0.1)


def test_checks_and_notices_have_their_machines_present_place(tmp_path, given, plant):
    text = given + '[[machine]]\nmatch = "p*"\narea = "hall"\n[[machine]]\nmatch = "*2"\nline = "2"'

    async def main():
        async with opened(tmp_path, text) as backend:
            for name in ("p1", "p2", "fan"):
                await backend.send(rows_of(plant.block(name, 60, fault_at=50)))
            notices = await backend.store.read(lambda state: state.notices(0, 9))
            assert [(n.area, n.record.line) for _, n in notices] == [
                ("hall", None),
                ("hall", "2"),
                (None, None),
            ]
            await backend.act("p2", "forget")
        async with opened(tmp_path, text.replace("hall", "yard")) as backend:
            assert (await backend.machine("p1")).area == "yard"
            queries = (
                CheckQuery(area="hall"),
                CheckQuery(area="yard", per_page=1),
                CheckQuery(line="2"),
            )
            return [await backend.checks(query) for query in queries]

    hall, yard, line = asyncio.run(main())
    assert (hall.total, yard.total, line.total) == (0, 2, 1)
    assert (line.checks[0].check.machine, line.checks[0].area) == ("p2", "yard")
