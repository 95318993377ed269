"""The manual's commands and programs work from a fresh install, and its links lead somewhere.

`sh` and `python` blocks are run, and a `text` block must be in what its page printed. A block whose
first line is a comment with a file's name is saved as that file. A `console` block is for what
cannot be run here.
"""

import os
import re
import subprocess
import tomllib
from collections import defaultdict
from contextlib import ExitStack, suppress

import httpx
import pytest
from scipy import stats

from millwatch import PTR, Densities
from millwatch.service.cli.main import cli
from millwatch.service.config.file import read_tables
from millwatch.service.decoders.formats.presets import PRESETS, Preset
from millwatch.service.outputs.notify.message import Message
from millwatch.service.outputs.notify.receivers import TYPES, typed_table
from tests.commands import ROOT, every_command
from tests.servers import debian_program, free_port, wait_until
from tests.service.decoders.decoding import decode, values

README, FIRST_WEEK = ROOT / "README.md", ROOT / "docs/start/first-week.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

FENCE = re.compile(r"(?ms)^```(\w*)\n(.*?)^```")
# These need root, Docker, a package index, or a server of the reader's own.
CANNOT_RUN = re.compile(r"^(sudo|docker|make) |://\S+\.example\b")
RUNS_UNTIL_STOPPED = ("millwatch run", "nats-server")


def blocks(page, language):
    return [text for kind, text in FENCE.findall(page.read_text("utf-8")) if kind == language]


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page).lower())
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


class Reader:
    """Follows pages in one folder, with a free port for each that they name."""

    def __init__(self, folder, servers):
        self.folder, self.servers = folder, servers
        self.ports = defaultdict(free_port)
        self.printed = {}
        self.http = servers.enter_context(httpx.Client(trust_env=False))
        self.listen = None  # of the configuration that was saved last

    def follow(self, page):
        """What the page's blocks print."""
        if page not in self.printed:
            found = FENCE.findall(page.read_text("utf-8"))
            self.printed[page] = "".join(self._take(*block) for block in found)
        return self.printed[page]

    def _take(self, language, text):
        text = re.sub(r"(?<=127\.0\.0\.1:|localhost:)\d+", lambda m: str(self.ports[m[0]]), text)
        if named := re.match(r"# (\w+\.\w+)\n", text):
            (self.folder / named[1]).write_text(text, "utf-8")
            self.listen = tomllib.loads(text)["listen"] if language == "toml" else None
        elif language == "python":
            return self._run(f"python - <<'THE_END'\n{text}THE_END")
        elif language == "sh":
            return self._start(text) if text.startswith(RUNS_UNTIL_STOPPED) else self._run(text)
        return ""

    def _terminal(self, script, **options):
        """A new terminal has no millwatch until the README's first command has been given."""
        script = blocks(README, "sh")[0] + script
        kept = {name: os.environ[name] for name in ("HOME", "TMPDIR") if name in os.environ}
        return subprocess.Popen(
            [debian_program("bash"), "-euo", "pipefail", "-c", script],
            cwd=self.folder,
            env={"PATH": os.defpath, "LANG": "C.UTF-8", **kept},
            encoding="utf-8",
            **options,
        )

    def _run(self, script):
        for program in re.findall(r"(?m)^(curl|openssl) ", script):
            debian_program(program)
        terminal = self._terminal(script, stdout=subprocess.PIPE)
        printed, _ = terminal.communicate()
        assert terminal.returncode == 0, script
        if script.startswith("millwatch publish"):
            wait_until(lambda: len(self._ask("/api/v1/checks").json()) == 2, what="two checks")
        return printed

    def _start(self, command):
        server = self.servers.enter_context(self._terminal(f"exec {command}"))
        self.servers.callback(server.terminate)

        def is_ready():
            assert server.poll() is None, command
            with suppress(httpx.TransportError):
                return not self.listen or self._ask("/readyz").is_success
            return False

        wait_until(is_ready, timeout=240, what=command)
        return ""

    def _ask(self, path):
        return self.http.get(f"http://{self.listen}{path}")


@pytest.fixture(scope="module")
def reader(installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    (folder / ".venv").symlink_to(installed.parent)
    with ExitStack() as servers:
        yield Reader(folder, servers)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "sh") or blocks(p, "python")], ids=lambda page: page.name
)
def test_a_page_works_as_written_after_the_readme_and_the_first_week(page, reader):
    reader.follow(README)
    if page != README:
        reader.follow(FIRST_WEEK)
    printed = reader.follow(page)

    shown = "".join(blocks(page, "text")).splitlines()
    assert [line for line in shown if line.strip() != "..." and line not in printed] == []


def test_every_command_has_an_example_that_is_run():
    run = {
        name
        for page in PAGES
        for name in re.findall(r"(?m)^millwatch (\w+)", "".join(blocks(page, "sh")))
    }
    named = {name.split()[1] for name, _ in every_command(cli, "millwatch") if " " in name}
    assert named - run == {"demo", "pull"}  # `make demo`, and a server of the reader's own


@every_page
def test_a_command_is_left_unrun_only_where_it_cannot_be_run(page):
    languages = {language for language, _ in FENCE.findall(page.read_text("utf-8"))}
    assert languages <= {"sh", "python", "console", "text", "toml", "conf", "promql", "py"}

    lines = "".join(blocks(page, "console")).replace("\\\n", " ").splitlines()
    assert [line for line in lines if not CANNOT_RUN.search(line.removeprefix("$ "))] == []
    for target in re.findall(r"(?m)^\$ make (\w+)", "\n".join(lines)):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text("utf-8")


@every_page
def test_commands_that_are_named_but_not_run_have_only_flags_that_exist(page):
    text = page.read_text("utf-8").replace("\\\n", " ")
    commands = dict(every_command(cli, "millwatch"))
    for line in re.findall(r"(?m)(?:`|^\$ (?:sudo \S*/)?)(millwatch [a-z][^`|&#\n]*)", text):
        name = max((n for n in commands if f"{line} ".startswith(f"{n} ")), key=len)
        command = commands.get(f"{name} list", commands[name])
        known = {"--help", *(flag for param in command.params for flag in param.opts)}
        assert name != "millwatch" and set(re.findall(r" (--[a-z-]+)", line)) <= known, line


def test_flags_and_benchmarks_that_are_named_exist():
    text = "".join(map(prose, PAGES))
    flags = {flag for _, c in every_command(cli, "") for param in c.params for flag in param.opts}
    bundle = re.findall(r'"(--\w+)"', (ROOT / "deploy/bundle.py").read_text("utf-8"))
    assert set(re.findall(r"`(--[a-z-]*[a-z])[ `]", text)) <= {"--help", *flags, *bundle}

    benchmarks = {path.stem for path in (ROOT / "benchmarks").glob("*.py")}
    assert set(re.findall(r"benchmarks\.([a-z_]+)", text)) <= benchmarks


@every_page
def test_settings_that_are_shown_are_accepted(page, tmp_path):
    for example in blocks(page, "toml"):
        (tmp_path / "millwatch.toml").write_text(example, "utf-8")
        assert read_tables(tmp_path / "millwatch.toml").model_fields_set


@every_page
def test_links_lead_to_files_that_exist(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@every_page
def test_links_lead_to_headings_that_exist(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", page.read_text("utf-8"))
    assert [(f, a) for f, a in links if a not in anchors(page.parent / (f or page.name))] == []


def test_the_readme_lists_every_page():
    readme = README.read_text("utf-8")
    assert [p.name for p in PAGES[1:] if f"({p.relative_to(ROOT).as_posix()})" not in readme] == []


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
