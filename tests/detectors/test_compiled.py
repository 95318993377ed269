"""The cache of machine code."""

import os
import subprocess
import sys

SCRIPT = """
from detectors.ptr import advance
print(advance(1.0, 2.0, 0.0), sum(advance.stats.cache_hits.values()))
"""


def test_a_cache_that_a_power_cut_left_empty_is_made_again(tmp_path):
    def run():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "0"}
        return subprocess.check_output([sys.executable, "-c", SCRIPT], env=env, text=True).split()

    run()
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(b"")
    assert [run(), run()] == [["3.0", "0"], ["3.0", "1"]]
