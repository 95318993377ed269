"""The commands and programs shown in the docs work, and their links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys

import pytest
from scipy import stats

from millwatch import PTR, Densities
from millwatch.service.cli.main import cli
from millwatch.service.decoders.presets import PRESETS, Preset
from millwatch.service.outputs.notify.message import Message
from millwatch.service.outputs.notify.receivers import TYPES, typed_table
from tests.commands import MILLWATCH, ROOT, every_command
from tests.servers import debian_program
from tests.service.decoders.decoding import decode, values

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def anchors(page):
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))
    headings = re.findall(r"(?m)^#+ (.*)", prose.lower())
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def run_page(page, folder):
    """Run a page's `sh` blocks and then its `python` ones, in order, and return what they print."""
    script = "\n".join(
        [
            f'millwatch() {{ {shlex.join(MILLWATCH)} "$@"; }}',
            f'python() {{ {shlex.quote(sys.executable)} "$@"; }}',
            *blocks(page, "sh"),
            "python - <<'THE_END'",
            *blocks(page, "python"),
            "THE_END",
        ]
    )
    done = subprocess.run(
        [debian_program("bash"), "-euo", "pipefail", "-c", script],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page", [p for p in PAGES[1:] if blocks(p, "(?:sh|python)")], ids=lambda page: page.name
)
def test_what_a_page_shows_runs(page, tmp_path):
    assert run_page(page, tmp_path)


def test_the_worked_example_finds_the_drop_of_27_april_2022(tmp_path):
    printed = run_page(PAGES[0], tmp_path)
    assert re.search(r"^2022-04-27T1[345]:00:00Z .* fell from", printed, re.M)
    assert "1 check in" in printed
    for shown in blocks(PAGES[0], "text"):
        assert [line for line in shown.splitlines() if line not in printed] == ["  ..."] * 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_that_exist(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_headings_that_exist(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", page.read_text("utf-8"))
    assert [(f, a) for f, a in links if a not in anchors(page.parent / (f or page.name))] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [p.name for p in PAGES[1:] if f"({p.relative_to(ROOT).as_posix()})" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_that_are_shown_but_not_run_have_only_flags_that_exist(page):
    text = page.read_text("utf-8").replace("\\\n", " ")
    commands = dict(every_command(cli, "millwatch"))
    for line in re.findall(r"(?m)(?:`|^[$#] (?:\S*/)?)(millwatch [a-z][^`|&#\n]*)", text):
        name = max((n for n in commands if f"{line} ".startswith(f"{n} ")), key=len)
        command = commands.get(f"{name} list", commands[name])
        known = {"--help", *(flag for param in command.params for flag in param.opts)}
        assert name != "millwatch" and set(re.findall(r" (--[a-z-]+)", line)) <= known, line


def test_the_architecture_names_only_files_that_exist():
    named = re.findall(
        r"`([\w/]+(?:/|\.py))`", (ROOT / "docs/method/architecture.md").read_text("utf-8")
    )
    packages = [ROOT / name for name in ("detectors", "offline", "service", "tests")]
    paths = [path.as_posix() for top in packages for path in (top, *top.rglob("*"))]

    assert [n for n in named if not any(path.endswith(f"/{n.rstrip('/')}") for path in paths)] == []


def test_the_additions_that_the_architecture_shows_work(tmp_path, monkeypatch):
    shown = {}
    exec("\n".join(blocks(ROOT / "docs/method/architecture.md", "py")), shown)

    monkeypatch.setitem(PRESETS, "json", Preset(reader=shown["PairsReader"]))
    assert values(decode("flow=118.2;pressure=4.21", format="json")) == {
        "flow": 118.2,
        "pressure": 4.21,
    }

    own, known = PTR(shown["Counts"]()), PTR(Densities(stats.poisson(2), stats.poisson(5)))
    for rule in own, known:
        rule.update(7)
    assert own.probability == pytest.approx(known.probability)

    monkeypatch.setitem(TYPES, "file", shown["FileTable"])
    table = typed_table({"type": "file", "path": tmp_path / "notices.txt"})
    message = Message.test("http://127.0.0.1", 0)
    table.sender()(message)
    assert (tmp_path / "notices.txt").read_text("utf-8") == f"{message.text}\n"
