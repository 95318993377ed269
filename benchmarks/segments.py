"""Segmentation: F1 beside ruptures' PELT, false cuts, the paper's comparison, and speed.

python -m benchmarks.segments [FOLDER]

FOLDER holds series of the Turing Change Point Dataset, as NAME.csv beside annotations.json.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import ruptures
from river import drift

from benchmarks.marked_series import FAMILIES, autoregression, examples, f1
from millwatch import ISW
from millwatch.offline.segmentation.comparison import compare
from millwatch.offline.segmentation.methods import CUTTERS, Method

OURS = ("offline", "online", "iswab")
SCORED = (*OURS, "PELT", "no cut")
SEED = 2027


def cuts(name, values):
    if name == "no cut":
        return []
    if name == "PELT":  # changes of mean in the standardised series, at Schwarz's penalty
        search = ruptures.KernelCPD("linear", min_size=2)
        return search.fit_predict(values / values.std(), pen=2 * np.log(len(values)))[:-1]
    return Method(name).cut(np.arange(float(len(values))), values)[1:-1]


def row(label, cells, form=""):
    print(f"{label:26}" + "".join(f"{cell:>14{form}}" for cell in cells), flush=True)


def score_recordings(folder):
    row("F1, marked by people", SCORED)
    for name, markers in json.loads((folder / "annotations.json").read_text()).items():
        values = np.loadtxt(folder / f"{name}.csv", skiprows=1)
        row(name, [f1(cuts(method, values), markers.values()) for method in SCORED], ".2f")
    print()


def score_generated():
    row("F1, generated", SCORED)
    table = []
    for family in FAMILIES:
        cases = list(examples(family, 100, SEED))
        table.append([np.mean([f1(cuts(m, x), [marks]) for x, marks in cases]) for m in SCORED])
        row(family.__name__, table[-1], ".2f")
    row("mean", np.mean(table, axis=0), ".2f")


def count_false_cuts(random, rows=100_000):
    normal, heavy = random.normal(size=rows), random.standard_t(3, rows)
    steady = {
        "Normal": normal,
        "Student's t, 3": heavy,
        "2% outliers": normal + 50 * (random.random(rows) < 0.02),
        "autocorrelated, 0.9": autoregression(normal, 0.9),
        "autocorrelated, 0.99": autoregression(normal, 0.99),
        "0.9 and Student's t": autoregression(heavy, 0.9),
        "quantised": np.round(0.3 * normal),
        "quantised, 0.95": np.round(0.1 * autoregression(normal, 0.95)),
        "held for 10 rows": np.repeat(normal, 10)[:rows],
        "constant": np.ones(rows),
    }
    print()
    row(f"cuts in {rows:,} rows", OURS)
    for label, values in steady.items():
        row(label, [len(cuts(method, values)) for method in OURS])


def compare_as_in_the_paper(random, rows=1228):
    """The length, mean and spread are those of the paper's ND25 and TA25.

    SW and SWAB run twice: with an error matched to online ISW, and with one error for every shape.
    """
    shapes = {
        "stationary": random.normal(size=rows),
        "trending": np.exp(random.normal(0.0008, 0.012, rows).cumsum()),
        "steps and ramps": np.arange(rows) % 250 / 25 + random.normal(size=rows),
    }
    print()
    row("segments / rms error", (*CUTTERS, "sw, fixed", "swab, fixed"))
    for label, shape in shapes.items():
        values = 748.06 + 244.32 * (shape - shape.mean()) / shape.std()
        times = np.arange(float(rows))
        outcomes = [*compare(times, values), *list(compare(times, values, max_error=300_000))[-2:]]
        row(label, [f"{outcome.segments} / {outcome.error:.0f}" for outcome in outcomes])


def seconds(work, *arguments):
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def feed(detector, values):
    for value in values:
        detector.update(value)


def time_methods(random):
    print()
    row("CPU microseconds a row", (*OURS, "PELT"))
    for rows in (10_000, 100_000, 1_000_000):
        values = random.normal(size=rows) + 5 * (np.arange(rows) // 2000 % 2)
        row(f"{rows:,} rows", [seconds(cuts, m, values) / rows * 1e6 for m in SCORED[:4]], ".2f")
    print()
    row("update() from Python", ("ISW", "PageHinkley", "ADWIN"))
    values = random.normal(size=100_000).tolist()
    detectors = (ISW(), drift.PageHinkley(), drift.ADWIN())
    for detector in detectors:
        detector.update(0.0)
    row("CPU microseconds", [seconds(feed, d, values) * 10 for d in detectors], ".2f")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        score_recordings(Path(sys.argv[1]))
    score_generated()
    count_false_cuts(np.random.default_rng(SEED))
    compare_as_in_the_paper(np.random.default_rng(SEED))
    time_methods(np.random.default_rng(SEED))
