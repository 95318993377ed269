"""An install with no index, used outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import venv
import zipfile

import pytest

from deploy.bundle import missing_on_target
from tests.commands import ROOT
from tests.daemons import Daemon
from tests.servers import publish

BUNDLE = [sys.executable, ROOT / "deploy" / "bundle.py"]


def lend_compiled_kernels(installed):
    """To save compiling again. numba takes its cache for a source of the same time and size."""
    for source in [*ROOT.glob("detectors/**/*.py"), *ROOT.glob("offline/**/*.py")]:
        copy = installed / "millwatch" / source.relative_to(ROOT)
        assert copy.read_bytes() == source.read_bytes()
        shutil.copystat(source, copy)
        (copy.parent / "__pycache__").mkdir(exist_ok=True)
        for cached in source.parent.glob(f"__pycache__/{source.stem}.*.nb[ic]"):
            shutil.copy(cached, copy.parent / "__pycache__")


@pytest.mark.timeout(1800)
def test_a_bundle_installs_with_no_index_and_does_the_main_job(tmp_path, plant):
    def run(*words, env=None):
        done = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(*BUNDLE, "--out", "bundle")
    venv.create(tmp_path / "venv", symlinks=os.name != "nt")
    scripts = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")
    alone = {k: v for k, v in os.environ.items() if not k.startswith(("PIP_", "PYTHON"))}
    alone |= {"PATH": str(scripts), "PYTHONPATH": "", "PIP_CONFIG_FILE": os.devnull}
    pip = sys.executable, "-m", "pip", "--python", tmp_path / "venv"
    offline = "--no-index", "--find-links", "bundle/wheels", "-r", "bundle/requirements.txt"
    run(*pip, "install", "--no-compile", "--no-cache-dir", *offline, env=alone)
    program = scripts / "millwatch"
    lend_compiled_kernels(next((tmp_path / "venv").rglob("site-packages")))

    for name, block in (
        ("history.csv", plant.block("history", 1500)),
        ("stream.csv", plant.block("pump-7", 150, fault_at=100)),
    ):
        rows = zip(block.times, *block.values.T, strict=True)
        lines = [",".join(map(str, row)) for row in [("time", *block.signals), *rows]]
        (tmp_path / name).write_text("\n".join(lines))
    run(program, "init", env=alone)
    run(program, "tune", "history.csv", "--false-checks", "1/30d", "--out", "p.json", env=alone)
    lines = run(program, "replay", "stream.csv", "--profile", "p.json", "--json", env=alone)
    replayed, summary = map(json.loads, lines.splitlines())
    assert (replayed["signals"][0]["name"], summary["readings"]) == ("pressure", 450)

    with Daemon(tmp_path / "daemon", env=alone, profile=tmp_path / "p.json") as daemon:
        daemon.start(program=[program], cwd=tmp_path)
        publish(daemon.broker_port, plant.messages("pump-7", 150, fault_at=100))
        daemon.wait_for_readings({"pump-7": 450})
        assert [check["time"] for check in daemon.checks()] == [replayed["time"]]
        files = re.findall(r'(?:src|href)="([^"]*static/[^"]+)"', daemon.http.get("/").text)
        assert any(file.endswith(".js") for file in files)
        assert all(daemon.answers(f"/{file}") for file in files)
        daemon.stop()


def test_a_folder_that_holds_something_else_is_not_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    done = subprocess.run([*BUNDLE, "--out", tmp_path], capture_output=True, encoding="utf-8")
    assert (done.returncode, (tmp_path / "notes.txt").read_text()) == (2, "mine")
    assert "choose another --out" in done.stderr


def test_what_only_the_target_needs_is_fetched_too(tmp_path):
    needs = [
        "colours>=2; platform_system == 'Windows'",
        "backport; python_version >= '3.13'",
        "manual; extra == 'docs'",
        "Is.Here; os_name == 'nt'",
    ]
    with zipfile.ZipFile(tmp_path / "is_here-1-py3-none-any.whl", "w") as wheel:
        metadata = "".join(f"Requires-Dist: {need}\n" for need in needs)
        wheel.writestr("is_here-1.dist-info/METADATA", metadata)
    assert list(missing_on_target(tmp_path, "windows-x86_64", "3.12")) == ["colours>=2"]
    assert list(missing_on_target(tmp_path, "linux-aarch64", "3.13")) == ["backport"]
