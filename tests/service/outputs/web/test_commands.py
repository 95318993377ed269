import csv
from datetime import UTC, datetime, timedelta

from millwatch.offline.profiles.file import load_profiles
from tests.commands import json_lines, millwatch
from tests.servers import free_port
from tests.service.outputs.web.still import MARKUP


def test_a_check_is_listed_acknowledged_answered_and_exported(site, tmp_path):
    check, at = site.break_down(MARKUP), ("--url", site.url)
    [_, line] = millwatch("checks", "--machine", MARKUP, *at).stdout.splitlines()
    assert line.split(maxsplit=4) == [check["id"], check["time"], "open", MARKUP, check["summary"]]

    assert json_lines("checks", *at, "acknowledge", check["id"])[0]["state"] == "acknowledged"
    done = millwatch("checks", "verdict", MARKUP, "fault", "--cause", "=seal", *at)
    assert done.stdout == f"Closed as fault. {check['sentence']}\n"
    refused = millwatch("checks", "verdict", check["id"], "nothing", *at, expect=2)
    assert "already closed" in refused.stderr
    refused = millwatch("checks", "verdict", MARKUP, "nothing", *at, expect=2)
    assert "has no unanswered check" in refused.stderr

    out = tmp_path / "checks.csv"
    millwatch("checks", "export", "--outcome", "fault", "--since", "2026-01-01", "--out", out, *at)
    [row] = csv.DictReader(out.read_text("utf-8-sig").splitlines())
    assert (row["id"], row["machine"], row["cause"]) == (check["id"], MARKUP, "'=seal")
    [header] = millwatch("checks", "export", "--since", "1m", *at).stdout.splitlines()
    assert header.startswith("id,machine,time")


def test_machines_are_paused_resumed_and_forgotten_by_name(site):
    names, at = ["line 1/saw", ".."], ("--config", site.config)
    for name in names:
        site.feed(name)
    refused = millwatch("machines", "pause", names[0], "misspelt", *at, expect=2)
    assert "misspelt" in refused.stderr
    assert site.machine(names[0])["status"] == "watching"

    assert millwatch("machines", "pause", *names, *at).stdout == (
        "line 1/saw is paused.\n.. is paused.\n"
    )
    listed = millwatch("machines", "--condition", "paused", env={"MILLWATCH_URL": site.url})
    assert [line.split("  ")[0] for line in listed.stdout.splitlines()] == [
        "machine",
        "..",
        names[0],
    ]
    assert json_lines("machines", "resume", names[0], *at)[0]["status"] == "watching"
    assert json_lines("machines", "relearn", names[0], *at)[0]["status"] == "learning"
    millwatch("machines", "forget", *names, *at)
    assert json_lines("machines", "--search", "saw", cwd=site.folder) == []


def test_a_doubtful_verdict_says_how_to_take_it_back_and_the_report_shows_both(site):
    name, at = "hall-a/wrong", ("--url", site.url)
    check = site.break_down(name)
    warned = millwatch("checks", "verdict", name, "nothing", *at).stderr
    assert f"verdict {check['id']} planned --replace" in warned
    millwatch("checks", "verdict", name, "fault", "--replace", *at)
    assert "fault, in place of nothing" in millwatch("checks", "show", name, *at).stdout

    shift = ("--since", "2026-01-01 09:00", "--until", "2026-01-01 10:00", "--area", "Hall A")
    table = millwatch("checks", "report", *shift, "--csv", *at, env={"TZ": "Asia/Tokyo"}).stdout
    [row] = [row for row in csv.DictReader(table.splitlines()) if row["kind"] == "check"]
    assert (row["id"], row["from"][:15], row["timezone"]) == (check["id"], "2026-01-01 09:0", "JST")


def test_a_pause_is_planned_and_cancelled_and_a_budget_is_set(site):
    at = ("--url", site.url)
    site.feed("oven-1")
    day = f"{datetime.now(UTC) + timedelta(days=3):%Y-%m-%d}"
    plan = ("--from", f"{day} 06:00", "--until", "8h", "--timezone", "+02:00", "--reason", "r")
    [pause] = json_lines("machines", "pause", "oven-*", *plan, *at)
    assert (pause["start"], pause["end"]) == (f"{day}T04:00:00Z", f"{day}T12:00:00Z")
    assert "cancelled" in millwatch("machines", "pauses", "--cancel", pause["id"], *at).stdout

    wish = ("machines", "budget", "oven-1", "--false-checks", "1/2d", *at)
    assert "would be" in millwatch(*wish, "--dry-run").stdout
    assert site.machine("oven-1")["budget"] is None
    millwatch(*wish)
    assert site.machine("oven-1")["budget"]["interval"] == 2 * 86400


def test_renewing_a_machine_withdraws_its_check(site):
    check = site.break_down("mended")
    assert json_lines("machines", "renew", "mended", "--url", site.url)[0]["check"] is None
    assert site.get(f"/api/v1/checks/{check['id']}")["outcome"] == "withdrawn"


def test_exported_profiles_are_a_profile_file(site, plant, tmp_path):
    site.feed("exported")
    millwatch("machines", "export", "--out", tmp_path / "out.json", "--url", site.url)
    exported = load_profiles(tmp_path / "out.json")["exported"]
    given, learned = load_profiles(plant.profile)["*"], {"examples"}  # from other tests' verdicts
    assert exported.model_dump_json(exclude=learned) == given.model_dump_json(exclude=learned)


def test_without_a_daemon_the_commands_say_how_to_find_one():
    refused = millwatch("checks", "--url", f"127.0.0.1:{free_port()}", expect=2)
    assert "millwatch run" in refused.stderr
    assert "--url must be" in millwatch("machines", "--url", "mqtt://x", expect=2).stderr
