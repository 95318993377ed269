"""An install with no index. test_install.py puts an installed millwatch to work."""

import os
import subprocess
import sys
import venv
import zipfile

import pytest

from deploy.bundle import missing_on_target
from tests.commands import ROOT

BUNDLE = [sys.executable, ROOT / "deploy" / "bundle.py"]


@pytest.mark.timeout(1800)
def test_a_bundle_installs_with_no_index(tmp_path):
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
    run(*pip, "check", env=alone)
    assert run(scripts / "millwatch", "--version", env=alone).startswith("millwatch ")
    assert "nats-server" in run(scripts / "nats-server", "--version", env=alone)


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
