"""The cache of machine code."""

import os
import subprocess
import sys

SCRIPT = """
from millwatch.detectors.odds import advance_log as advance
print(advance(1.0, 2.0, 0.0), sum(advance.outer.stats.cache_hits.values()))
"""
COMPILED, LOADED = ["3.0", "0"], ["3.0", "1"]

# Each takes a private part from millwatch, and leaves numba itself working.
OTHER_NUMBAS = {
    "a class has moved": "import numba.core.ccallback; del caching.FunctionCache",
    "a method has gone": "import millwatch.detectors.compiled as ours; ours.rtsys = object()",
    "it is made otherwise": "import millwatch.detectors.compiled as ours; ours._Cache = lambda: 0",
}


def run(cache, first=""):
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DISABLE_JIT": "0"}
    script = f"from numba.core import caching\n{first}{SCRIPT}"
    return subprocess.check_output([sys.executable, "-c", script], env=env, text=True).split()


def test_a_cache_that_a_power_cut_left_empty_is_made_again(tmp_path):
    run(tmp_path)
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(b"")
    assert [run(tmp_path), run(tmp_path)] == [COMPILED, LOADED]


def test_a_numba_whose_private_parts_differ_still_compiles_only_once(tmp_path):
    runs = [run(tmp_path, change) for change in OTHER_NUMBAS.values()]
    assert runs == [COMPILED, LOADED, LOADED]


def test_a_numba_that_must_count_references_still_runs_the_inner_loop(tmp_path):
    change = """
from numba.core import cpu
from millwatch.detectors import compiled, odds
del cpu._options_mixin._nrt
print(compiled.untyped(odds.advance, 0.0, 0.0, 0.0, 0.0)(1.0, 4.0, 1.0, 0.5))
"""
    assert run(tmp_path, change)[0] == "16.0"
    assert list(tmp_path.rglob("*_counted_*")) and not list(tmp_path.rglob("*uncounted*.nbc"))


def test_a_command_says_that_it_compiles_only_when_it_does(tmp_path):
    telling = "import sys; sys.stderr = sys.stdout\n"
    telling += "from millwatch.service.cli import progress; progress.tell_of_compiling()"
    assert ["ompil" in " ".join(run(tmp_path, telling)) for _ in range(2)] == [True, False]
