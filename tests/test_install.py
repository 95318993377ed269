"""The built package, used outside the checkout."""

import json
import re
import shutil
import subprocess
import zipfile

import pytest

from tests.commands import ROOT
from tests.daemons import Daemon
from tests.installed import FOLDERS, build, site_packages
from tests.servers import publish

CACHE_HITS = """
import numpy as np
from millwatch.detectors.odds import advance_log as advance
advance(np.float32(1), np.float32(2), np.float32(0))  # types that nothing else compiles for
print(sum(advance.outer.stats.cache_hits.values()), advance.outer.stats.cache_path)
"""


@pytest.fixture
def run(tmp_path):
    """In a folder where the user has modules of their own, with the names of our folders."""
    for name in FOLDERS:
        (tmp_path / f"{name}.py").write_text(f"raise SystemExit('took their {name}.py')")

    def run(*words, cwd=tmp_path):
        done = subprocess.run(words, cwd=cwd, env={}, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def sources():
    tops = {ROOT / name: f"millwatch/{name}" for name in FOLDERS}
    files = {f"{at}/{f.relative_to(top)}": f for top, at in tops.items() for f in top.rglob("*")}
    files |= {f"millwatch/{file.name}": file for file in (ROOT / "millwatch").iterdir()}
    return {name for name, file in files.items() if file.is_file() and "__pycache__" not in name}


def packed(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name for name in archive.namelist() if ".dist-info/" not in name}


def test_the_wheel_holds_one_package_with_every_file(installed):
    assert packed(next(installed.parent.parent.glob("*.whl"))) == sources()


@pytest.mark.parametrize("linked", [False, True])
def test_a_checkout_builds_and_runs_with_or_without_its_links(installed, run, tmp_path, linked):
    checkout = tmp_path / "checkout"
    for name in (*FOLDERS, "millwatch"):
        ignored = ["__pycache__", *(FOLDERS if name == "millwatch" else ())]
        shutil.copytree(ROOT / name, checkout / name, ignore=shutil.ignore_patterns(*ignored))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, checkout)
    for name in FOLDERS if linked else ():
        (checkout / "millwatch" / name).symlink_to(f"../{name}")

    assert packed(build(checkout, "wheel", tmp_path / "dist")) == sources()
    shutil.unpack_archive(build(checkout, "sdist", tmp_path / "dist"), tmp_path / "source")
    assert packed(build(next((tmp_path / "source").iterdir()), "wheel", tmp_path)) == sources()
    where = "import inspect; from millwatch import InputError; print(inspect.getfile(InputError))"
    assert run(installed / "python", "-c", where, cwd=checkout).startswith(f"{checkout}/detectors")
    assert "backtest" in run(installed / "python", "-m", "millwatch", "--help", cwd=checkout)


def test_every_name_imports_in_a_users_script(installed, run, tmp_path):
    (tmp_path / "mine.py").write_text("from millwatch import *\nprint(PTR.__module__)")
    assert run(installed / "python", "mine.py") == "millwatch.detectors.ptr\n"


def test_machine_code_is_kept_in_the_install_and_used_again(installed, run):
    cache = str(site_packages(installed) / "millwatch" / "detectors" / "__pycache__")
    runs = [run(installed / "python", "-c", CACHE_HITS).strip() for _ in range(2)]
    assert runs == [f"0 {cache}", f"1 {cache}"]


def test_the_install_does_the_main_job(installed, run, tmp_path, plant):
    for name, block in (
        ("history.csv", plant.block("history", 1500)),
        ("stream.csv", plant.block("pump-7", 150, fault_at=100)),
    ):
        rows = zip(block.times, *block.values.T, strict=True)
        lines = [",".join(map(str, row)) for row in [("time", *block.signals), *rows]]
        (tmp_path / name).write_text("\n".join(lines))
    program = installed / "millwatch"
    run(program, "init")
    run(program, "tune", "history.csv", "--false-checks", "1/30d", "--out", "p.json")
    lines = run(program, "replay", "stream.csv", "--profile", "p.json", "--json")
    replayed, summary = map(json.loads, lines.splitlines())
    assert (replayed["signals"][0]["name"], summary["readings"]) == ("pressure", 450)

    alone = {"PATH": str(installed), "PYTHONPATH": ""}
    with Daemon(tmp_path / "daemon", env=alone, profile=tmp_path / "p.json") as daemon:
        daemon.start(program=[installed / "python", "-m", "millwatch"], cwd=tmp_path)
        publish(daemon.broker_port, plant.messages("pump-7", 150, fault_at=100))
        daemon.wait_for_readings({"pump-7": 450})
        assert [check["time"] for check in daemon.checks()] == [replayed["time"]]
        files = re.findall(r'(?:src|href)="([^"]*static/[^"]+)"', daemon.http.get("/").text)
        assert any(file.endswith(".js") for file in files)
        assert all(daemon.answers(f"/{file}") for file in files)
        daemon.stop()
