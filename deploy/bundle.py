"""Gather millwatch and every wheel that it needs, for a computer with no internet.

Example: python deploy/bundle.py --platform windows-x86_64 --python 3.12
"""

import argparse
import hashlib
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Iterator
from email.parser import BytesHeaderParser
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
GLIBC = "2.28"
# Published only as source. They are pure Python, so a wheel built here serves any target.
_BUILT_HERE = ("nkeys",)


def _linux(machine: str, glibc: str) -> list[str]:
    minors = range(int(glibc.partition(".")[2]), 16, -1)
    return [*(f"manylinux_2_{minor}_{machine}" for minor in minors), f"manylinux2014_{machine}"]


# Each platform's wheel tags, and what its Python calls itself in a requirement's marker.
PLATFORMS = {
    "linux-x86_64": (lambda glibc: _linux("x86_64", glibc), "linux Linux posix x86_64"),
    "linux-aarch64": (lambda glibc: _linux("aarch64", glibc), "linux Linux posix aarch64"),
    "windows-x86_64": (lambda glibc: ["win_amd64"], "win32 Windows nt AMD64"),
    "macos-arm64": (lambda glibc: ["macosx_14_0_arm64"], "darwin Darwin posix arm64"),
}
_MARKERS = ("sys_platform", "platform_system", "os_name", "platform_machine")

_INSTRUCTIONS = """\
millwatch {version}, for Python {python} on {platform}. In this folder, with no network:

    python -m venv millwatch
    {scripts}python -m pip install --no-index --find-links wheels -r requirements.txt
    {scripts}millwatch demo

pip checks each wheel against its hash in requirements.txt. The manual is in docs/.
"""


def build(out: Path, platform: str | None, python: str | None, glibc: str) -> None:
    """The bundle appears whole, or not at all."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent) as scratch:
        draft = Path(scratch, "bundle")
        wheels = draft / "wheels"
        sources = [need for need in project["dependencies"] if need.startswith(_BUILT_HERE)]
        _pip("wheel", "--no-deps", "--wheel-dir", wheels, ROOT, *sources)
        target = ["--only-binary=:all:", "--find-links", str(wheels), "--dest", str(wheels)]
        target += [f"--python-version={python}"] if python else []
        if platform:
            target += [f"--platform={tag}" for tag in PLATFORMS[platform][0](glibc)]
        wanted = [f"{next(wheels.glob('millwatch-*'))}[broker,modbus,opcua,sql]"]
        _pip("download", *target, *wanted)
        while missing := sorted(set(missing_on_target(wheels, platform, python)) - set(wanted)):
            wanted += missing
            _pip("download", *target, *missing)
        (draft / "requirements.txt").write_text("".join(_pins(wheels)), "utf-8")
        windows = (platform or sys.platform).startswith("win")
        text = _INSTRUCTIONS.format(
            version=project["version"],
            python=python or "{}.{}".format(*sys.version_info),
            platform=platform or sys.platform,
            scripts="millwatch\\Scripts\\" if windows else "millwatch/bin/",
        )
        (draft / "INSTALL.txt").write_text(text, "utf-8")
        for folder in ("docs", "deploy"):
            ignored = shutil.ignore_patterns("__pycache__", ".*")
            shutil.copytree(ROOT / folder, draft / folder, ignore=ignored)
        if out.exists():
            out.rename(Path(scratch, "earlier"))
        draft.rename(out)


def _pip(*words: object) -> None:
    if subprocess.run([sys.executable, "-m", "pip", *map(str, words)]).returncode:
        sys.exit(
            "No bundle was written: pip's message is above. If a wheel does not exist for the "
            "target, try another --python, or a later --glibc."
        )


def missing_on_target(wheels: Path, platform: str | None, python: str | None) -> Iterator[str]:
    """What only the target needs. pip judges markers by this computer, whatever it is told."""
    if not platform and not python:
        return
    from packaging.requirements import Requirement

    there = {"extra": ""}
    if platform:
        there |= zip(_MARKERS, PLATFORMS[platform][1].split(), strict=True)
    if python:
        there |= {"python_version": python, "python_full_version": f"{python}.0"}
    present = {_canonical(wheel.name.partition("-")[0]) for wheel in wheels.iterdir()}
    for wheel in wheels.iterdir():
        with zipfile.ZipFile(wheel) as archive:
            name = next(n for n in archive.namelist() if re.fullmatch(r"[^/]+-info/METADATA", n))
            metadata = BytesHeaderParser().parsebytes(archive.read(name))
        for need in map(Requirement, metadata.get_all("Requires-Dist", [])):
            if need.marker and need.marker.evaluate(there) and _canonical(need.name) not in present:
                need.marker = None
                yield str(need)


def _canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def _pins(wheels: Path) -> Iterator[str]:
    pinned: set[str] = set()
    for wheel in sorted(wheels.iterdir()):
        name, version = wheel.name.split("-")[:2]
        if name in pinned:
            sys.exit(f"No bundle was written: two versions of {name} are needed for that target.")
        pinned.add(name)
        with wheel.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        yield f"{_canonical(name)}=={version} --hash=sha256:{digest}\n"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--platform", choices=PLATFORMS, help="of the target [this computer's]")
    parser.add_argument("--python", metavar="3.N", help="the target's version [this one's]")
    parser.add_argument("--glibc", metavar="2.N", help=f"of a Linux --platform [{GLIBC}]")
    parser.add_argument("--out", type=Path, default=ROOT / "dist" / "bundle", help="[dist/bundle]")
    asked = parser.parse_args()
    out = asked.out.resolve()
    if asked.python and not re.fullmatch(r"3\.(1[1-9]|[2-9]\d)", asked.python):
        parser.error("--python takes 3.11 or later, such as 3.12")
    linux = (asked.platform or "").startswith("linux")
    if asked.glibc and not (linux and re.fullmatch(r"2\.\d\d", asked.glibc)):
        parser.error("--glibc takes a version such as 2.36, and needs a Linux --platform")
    if any(out.is_relative_to(ROOT / folder) for folder in ("docs", "deploy")):
        parser.error("--out cannot be in docs or deploy, which are copied into the bundle")
    if out.exists() and not _is_replaceable(out):
        parser.error(f"{out} is there, and holds more than a bundle: choose another --out")
    build(out, asked.platform, asked.python, asked.glibc or GLIBC)
    sizes = [wheel.stat().st_size for wheel in (out / "wheels").iterdir()]
    print(f"Wrote {out}: {len(sizes)} wheels, {sum(sizes) / 1e6:.0f} MB. See INSTALL.txt there.")


def _is_replaceable(out: Path) -> bool:
    bundle = {"wheels", "docs", "deploy", "requirements.txt", "INSTALL.txt"}
    return out.is_dir() and {path.name for path in out.iterdir()} in (set(), bundle)


if __name__ == "__main__":
    main()
