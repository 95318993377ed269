"""millwatch as a user has it: built to an sdist, from that to a wheel, and put in a new venv."""

import fcntl
import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import venv
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from millwatch.detectors.compiled import _sources_digest
from tests.commands import ROOT

EXTRAS = "[broker,modbus,opcua,sql]"
FOLDERS = "detectors", "offline", "service"


def build(source, target, out):
    """The "sdist" or the "wheel" of the project in `source`."""
    command = [sys.executable, "-m", "hatchling", "build", "--target", target, "--directory", out]
    subprocess.run(command, cwd=source, check=True)
    [built] = out.glob("*.whl" if target == "wheel" else "*.tar.gz")
    return built


def site_packages(scripts):
    return Path(sysconfig.get_path("purelib", "venv", {"base": scripts.parent}))


def _needs(name, extras, seen):
    """Every distribution that `name` declares, and that those declare."""
    for need in map(Requirement, distribution(name).requires or []):
        applies = not need.marker or any(need.marker.evaluate({"extra": e}) for e in ("", *extras))
        if applies and (key := (need.name, *need.extras)) not in seen:
            seen.add(key)
            yield distribution(need.name)
            yield from _needs(need.name, need.extras, seen)


def _lend_dependencies(scripts):
    """Links save a minute of unpacking. What only the tests need stays out."""
    needs = _needs("millwatch", EXTRAS[1:-1].split(","), set())
    tops = {Path(need.locate_file(file.parts[0])) for need in needs for file in need.files}
    for top in tops:
        if top.name not in ("..", "__pycache__"):
            (site_packages(scripts) / top.name).symlink_to(top)
    (scripts / "nats-server").symlink_to(Path(sys.executable).with_name("nats-server"))


def _lend_compiled_kernels(package):
    """To save compiling again. numba takes its cache for a source of the same time and size."""
    for folder in FOLDERS:
        for cached in (ROOT / folder).rglob(f"__pycache__/*_{_sources_digest()}*.nb[ic]"):
            source = cached.parent.with_name(f"{cached.name.partition('.')[0]}.py")
            if source.exists():
                shutil.copystat(source, package / source.relative_to(ROOT))
                shutil.copy(cached, package / cached.relative_to(ROOT))


def _install(folder):
    with tarfile.open(build(ROOT, "sdist", folder)) as sdist:
        sdist.extractall(folder / "source", filter="data")
    wheel = build(next((folder / "source").iterdir()), "wheel", folder)
    venv.create(folder / "venv", symlinks=True)
    scripts = folder / "venv" / "bin"
    _lend_dependencies(scripts)
    pip = [sys.executable, "-m", "pip", "--isolated", "--python", scripts / "python"]
    subprocess.run([*pip, "install", "--quiet", "--no-index", f"{wheel}{EXTRAS}"], check=True)
    _lend_compiled_kernels(site_packages(scripts) / "millwatch")


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The venv's bin folder, with `python` and `millwatch`. All of a run's workers share it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "installed"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "done").exists():
            shutil.rmtree(folder, ignore_errors=True)
            _install(folder)
            (folder / "done").touch()
    return folder / "venv" / "bin"
