"""How often the likely fault is right, beside Fisher's rule on the raw signals.

    python -m benchmarks.faults [FOLDER]

Without a folder it runs on invented machines. A folder holds history.csv, stream.csv with one
machine for each fault, and truth.json: {"faults": {machine: [start, end] or null}}. Each fault is
learned from the 40 rows after its check, and tried on every later stretch of 40.
"""

import json
import sys
from collections import Counter
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from millwatch.detectors.events import Check
from millwatch.detectors.monitor import Monitor, Settings
from millwatch.offline.faults import WINDOW, FaultMemory, levels_before, signature
from millwatch.offline.faults.separation import Populations
from millwatch.offline.files import read_recording
from millwatch.offline.tuning import tune
from tests.offline.faults.machines import KINDS, Machine

MACHINES, RECURRENCES = 24, 6


def rows(block, first, count=WINDOW):
    part = slice(first, first + count)
    return replace(block, times=block.times[part], values=block.values[part])


def stretches(block, profile, start):
    """The stretches from the first check after `start` on, and the levels before that check."""
    events = Monitor(block.machine, profile, Settings(dismiss=True)).read_block(block)
    check = next((e for e in events if isinstance(e, Check) and e.time >= start), None)
    if not check:
        return []
    firsts = range(block.times.searchsorted(check.time), len(block.times) - WINDOW + 1, WINDOW)
    return [(rows(block, first), levels_before(check)) for first in firsts]


def recorded(folder):
    [history] = read_recording(folder / "history.csv").whole().values()
    stream = read_recording(folder / "stream.csv").whole()
    profile = tune(history).profile
    cases = {
        name: stretches(stream[name], profile, datetime.fromisoformat(period[0]).timestamp())
        for name, period in json.loads((folder / "truth.json").read_text())["faults"].items()
        if period
    }
    yield history, profile, cases


def invented():
    """Here each stretch is a new occurrence of its fault, at another strength."""
    for seed in range(MACHINES):
        machine = Machine(1000 + seed, signals=(4, 8, 16, 30)[seed % 4])
        history = machine.run(1500)
        profile, cases = tune(history).profile, {}
        for kind in KINDS:
            runs = (machine.run(100, kind, healthy=60) for _ in range(1 + RECURRENCES))
            cases[kind] = [s for run in runs for s in stretches(run, profile, run.times[60])[:1]]
        yield history, profile, cases


def memory_of(examples):
    memory = FaultMemory()
    for cause, example in examples.items():
        memory = memory.learn(cause, example) if example else memory
    return memory


def verdict(memory, described, cause):
    hint = memory.hint(described) if described else None
    if not hint or not hint.cause:
        return "like none" if hint else "no hint"
    return "right" if hint.cause == cause else "wrong"


def tally(history, profile, cases):
    cases = {cause: found for cause, found in cases.items() if found}
    described = {
        cause: [signature(block, profile, before) for block, before in found]
        for cause, found in cases.items()
    }
    examples = {cause: found[0] for cause, found in described.items()}
    # Fisher's rule has no use for units, but the little shrinkage that keeps it solvable does.
    scale = history.values.std(axis=0)
    fisher = Populations([found[0][0].values / scale for found in cases.values()], 1e-6)
    for number, cause in enumerate(cases):
        known, unknown, counts = memory_of(examples), memory_of(examples | {cause: None}), Counter()
        for (block, _), one in zip(cases[cause][1:], described[cause][1:], strict=True):
            counts.update(["stretches", verdict(known, one, cause)])
            counts[f"left out: {verdict(unknown, one, cause)}"] += 1
            counts["Fisher right"] += fisher.fisher(block.values / scale) == number
        yield cause, counts


def main():
    totals = {}
    for trial in recorded(Path(sys.argv[1])) if sys.argv[1:] else invented():
        for cause, counts in tally(*trial):
            totals.setdefault(cause, Counter()).update(counts)
    totals["all"] = total = sum(totals.values(), Counter())
    columns = ["right", "wrong", "like none", "no hint", "Fisher right"]
    columns += ["left out: like none", "left out: wrong"]
    print(f"{'':12}stretches  " + "  ".join(columns))
    for cause, counts in totals.items():
        shares = (f"{counts[c] / max(counts['stretches'], 1):{len(c)}.0%}" for c in columns)
        print(f"{cause:12}{counts['stretches']:9}  " + "  ".join(shares))
    named = total["right"] + total["wrong"]
    print(
        f"A cause is named on {named / total['stretches']:.0%} of stretches, and "
        f"{total['right'] / named:.0%} of those are right; "
        f"{total['right'] / (named + total['like none']):.0%} if 'like none' counts as wrong."
    )


if __name__ == "__main__":
    main()
