"""The page, in Chromium, before a real daemon."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from urllib.parse import quote
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from millwatch.offline.text.units import iso_time
from tests.daemons import START
from tests.service.outputs.web.still import MARKUP, WATCHED, StillFleet, served

# The machines share a profile and a fault, so a second name for it would make the hint unclear.
CAUSE = "<i>seal</i>"
TABLET = {"viewport": {"width": 768, "height": 1024}, "has_touch": True}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True}
PAINTED_PIXELS = """canvas => canvas.getContext("2d")
    .getImageData(0, 0, canvas.width, canvas.height).data
    .filter((byte, at, all) => at % 4 == 0 && byte == 0x1f && all[at + 2] == 0x8b).length"""


def machine_url(site, name):
    return f"{site.url}/#/machines/{quote(name, safe='')}"


def names_on(page):
    return page.locator("tbody th")


def test_a_check_is_found_understood_and_answered_on_a_tablet(site, open_page):
    name = f"{MARKUP}/ä?"
    site.feed("<b>alm")
    page = open_page(f"{site.url}/#/?search=<b>", timezone_id="Asia/Kolkata", **TABLET)
    expect(names_on(page)).to_have_text(["<b>alm"])

    check = site.break_down(name)
    expect(names_on(page)).to_have_text([name, "<b>alm"])
    expect(page.get_by_role("row").nth(1)).to_contain_text("Needs a check")
    page.get_by_role("link", name=name).tap()

    card = page.get_by_role("region", name="Open check")
    onset = datetime.fromisoformat(check["onset"]).astimezone(ZoneInfo("Asia/Kolkata"))
    expect(card).to_contain_text(check["summary"])
    expect(card).to_contain_text(f"{onset:%H:%M:%S}")
    expect(page.locator("figure h3")).to_have_text(
        ["pressure", "Signs of a fault", "flow", "temperature"]
    )
    assert all(chart.evaluate(PAINTED_PIXELS) > 100 for chart in page.locator("canvas").all())
    assert page.evaluate("document.documentElement.scrollWidth") == 768

    page.get_by_label("Cause").fill(CAUSE)
    page.get_by_role("button", name="Acknowledge").tap()
    expect(page.get_by_text("Being checked")).to_be_visible()
    page.get_by_role("button", name="Found a fault").tap()
    expect(page.get_by_text(f"Cause: {CAUSE}")).to_be_visible()
    expect(card).to_have_count(0)
    assert page.locator("b, i").count() == 0
    assert site.get(f"/api/v1/checks/{check['id']}")["outcome"] == "fault"


def test_a_check_can_be_answered_by_keyboard_alone(site, open_page):
    check, page = site.break_down("keys"), open_page(site.url)

    def tab_to(text):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent.trim()") == text:
                return
        raise AssertionError(f"Tab never reached {text}")

    expect(page.get_by_role("searchbox")).to_be_visible()
    page.keyboard.type("/keys")
    expect(names_on(page)).to_have_text(["keys"])
    tab_to("keys")
    page.keyboard.press("Enter")
    expect(page.get_by_role("region", name="Open check")).to_be_visible()
    tab_to("Acknowledge")
    for _ in range(3):
        page.keyboard.press("Tab")
    page.keyboard.type("all well\n")
    site.feed("keys", 90, fault_at=60, skip=80)
    expect(page.get_by_text("270 readings")).to_be_visible()
    expect(page.get_by_label("Note")).to_be_focused()
    tab_to("Found nothing")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_be_visible()
    tab_to("Yes, nothing is wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Nothing found", exact=True)).to_be_visible()
    assert site.get(f"/api/v1/checks/{check['id']}")["note"] == "all well"

    page.get_by_role("link", name="Checks", exact=True).click()
    page.get_by_role("link", name="Nothing found").click()
    expect(names_on(page)).to_have_text(["keys"])
    with page.expect_download() as download:
        page.get_by_role("link", name="Download as CSV").click()
    assert check["id"] in download.value.path().read_text("utf-8-sig")


def test_a_fault_that_was_found_before_is_named_and_offered(site, open_page):
    for turn in range(4):
        name = f"press-{turn}"
        site.feed(name, 120, fault_at=60)
        if turn < 3:
            verdict = {"found": "fault", "cause": CAUSE}
            site.post(f"/api/v1/checks/{site.machine(name)['check']}/verdict", verdict)
    page = open_page(machine_url(site, name))
    expect(page.locator(".hint")).to_contain_text(CAUSE)
    expect(page.locator(f'datalist option[value="{CAUSE}"]')).to_have_count(1)


def press(page, word):
    """In the dialog, if one is open."""
    dialog = page.get_by_role("dialog")
    (dialog if dialog.count() else page).get_by_role("button", name=word, exact=True).click()


def test_a_wrong_click_on_an_alarm_asks_first_hides_nothing_and_is_taken_back(site, open_page):
    name = "hall-a/pump"
    site.feed(name, 60)
    site.feed(name, 200, skip=60, shift=3)
    first = site.machine(name)["check"]
    page = open_page(f"{site.url}/#/checks/{first}", **PHONE)
    state = page.locator(".title .badge")
    expect(state).to_have_text("Alarm")
    press(page, "Found nothing")
    expect(page.get_by_role("dialog")).to_contain_text("past its limit")
    press(page, "Cancel")
    assert site.machine(name)["check"] == first
    press(page, "Found nothing")
    expect(page.get_by_role("dialog")).to_be_visible()
    press(page, "Yes, nothing is wrong")
    expect(state).to_have_text("Nothing found")
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    page.get_by_role("link", name="See the machine now").click()
    expect(state).to_have_text(re.compile("Alarm|Past a limit"))
    site.feed(name, 300, skip=200, shift=3)
    expect(state).to_have_text("Alarm")
    press(page, "Change the answer…")
    page.get_by_role("radio", name="Real, repair planned").check()
    press(page, "Save")
    expect(page.get_by_role("region", name="Open check")).to_contain_text("Repair planned at")
    expect(state).to_have_text("Alarm")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.get_by_role("link", name=re.compile("This check")).click()
    expect(page.get_by_role("table")).to_contain_text("in place of “nothing found”")


def test_charts_label_their_values_zoom_together_and_show_the_week_before(site, open_page):
    name = "hall-a/fan"
    rows = [row for _, row in site.plant.messages(name, 200, start=START - 7 * 86400)]
    site.post(f"/api/v1/readings?machine={name}", rows)
    site.feed(name, 200)
    span = f"since={iso_time(START + 20)}&until={iso_time(START + 180)}"
    page = open_page(f"{machine_url(site, name)}?{span}", timezone_id="UTC")
    pressure = page.locator("figure", has_text="pressure")
    chart = pressure.locator(".u-over")
    press(page, "Week before")
    expect(page.get_by_text("A week before", exact=True)).to_be_visible()
    chart.hover()
    value = f"{site.plant.block(name, 200).values[100, 1]:.2f} bar"
    expect(pressure.locator(".readout")).to_have_text(
        re.compile(rf"00:01:40\sMeasured {value}\sExpected \d+\.\d\d bar\sA week before {value}")
    )

    box = chart.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.75, box["y"] + 20)
    page.mouse.up()
    expect(page.get_by_role("button", name=re.compile("00:02:(19|20)"))).to_be_visible()
    chart.hover()
    expect(page.locator(".signal .readout")).to_contain_text(["00:02:00"] * 3)


def test_a_shift_report_is_of_one_area_in_local_time(site, open_page):
    check = site.break_down("hall-a/reported")
    site.break_down("unplaced")
    page = open_page(f"{site.url}/#/report", timezone_id="Asia/Tokyo")
    page.get_by_label("From").fill("2026-01-01T09:00")
    page.get_by_label("To", exact=True).fill("2026-01-01T17:00")
    press(page, "Show")
    expect(page.get_by_role("row", name="unplaced")).to_contain_text("09:01:0")
    page.get_by_label("Area").select_option("Hall A")
    expect(page.get_by_role("row", name="unplaced")).to_have_count(0)
    expect(page.get_by_role("row", name="hall-a/reported")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download as CSV").click()
    table = download.value.path().read_text("utf-8-sig")
    assert check["id"] in table and "JST" in table and "unplaced" not in table
    page.emulate_media(media="print")
    expect(page.get_by_role("button")).to_have_count(0)


def test_a_machine_that_is_partly_watched_is_never_plainly_green(open_page):
    blind = replace(WATCHED, coverage=0.5, warnings=[f"it froze at {iso_time(START)}"], area=MARKUP)
    with served(StillFleet(views=(blind, replace(WATCHED, name="other")))) as client:
        page = open_page(str(client.base_url), timezone_id="Asia/Tokyo")
        page.get_by_label("Area").select_option(label=f"{MARKUP}: 1 machine, 1 to look at")
        expect(page.locator("tbody tr")).to_have_count(1)
        for words in ("Partly watched", "Only 50%", "It froze at 1 Jan", "09:00:00."):
            expect(page.locator("tbody tr")).to_contain_text(words)
        assert page.locator(".good, b").count() == 0


def test_a_budget_and_a_pause_are_set_and_forgetting_asks_first(site, open_page):
    site.feed("works")
    page = open_page(machine_url(site, "works"))
    expect(page.get_by_role("row", name="False checks")).to_contain_text("1 in 30 days")
    press(page, "Change the budget…")
    page.get_by_label("Days of running").fill("7")
    expect(page.get_by_role("row", name="A false check in")).to_contain_text("30 days7 days")
    press(page, "Save")
    expect(page.get_by_role("row", name="False checks")).to_contain_text("1 in 7 days")

    press(page, "Pause…")
    page.get_by_label("Reason").fill(MARKUP)
    page.get_by_label("Until").fill("2020-01-01T00:00")
    press(page, "Pause")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("end")
    page.get_by_label("Until").fill(f"{datetime.now(UTC) + timedelta(days=2):%Y-%m-%dT%H:%M}")
    press(page, "Pause")
    expect(page.locator(".situation")).to_contain_text(MARKUP)

    page.get_by_role("button", name="Forget…").click()
    page.get_by_role("button", name="Cancel").click()
    assert site.machine("works")["status"] == "paused"
    page.get_by_role("button", name="Forget…").click()
    page.get_by_role("dialog").get_by_role("button", name="Forget").click()
    expect(page).to_have_url(f"{site.url}/#/")
    page.go_back()
    expect(page.get_by_role("heading", name="No machine is called works")).to_be_visible()


def test_signals_that_do_not_match_the_profile_are_listed(site, open_page):
    rows = [{"time": 1_767_225_600 + second, "FT101": second % 3} for second in range(100)]
    site.post("/api/v1/readings?machine=odd", rows)
    page = open_page(machine_url(site, "odd"))
    expect(page.get_by_text("Wrong signals")).to_be_visible()
    expect(page.locator(".situation")).to_contain_text("FT101")
    expect(page.locator(".situation")).to_contain_text("pressure")


def test_a_fleet_of_5000_is_paged_and_searched(open_page):
    looms = [replace(WATCHED, name=f"loom-{number}") for number in range(5000, 0, -1)]
    with served(StillFleet(views=looms)) as client:
        page = open_page(f"{client.base_url}/#/?search=loom&condition=watching")
        expect(names_on(page)).to_have_text([f"loom-{number}" for number in range(1, 51)])
        page.get_by_role("link", name="Next").click()
        expect(page.get_by_role("navigation", name="Pages")).to_contain_text("100 of 5,000")
        page.get_by_role("searchbox").fill("LOOM 4999")
        expect(names_on(page)).to_have_text(["loom-4999"])


def test_from_signing_in_to_losing_the_daemon_and_finding_it_again(new_site, open_page):
    page = open_page(new_site.start().url)
    page.get_by_label("Token").fill("open barley")
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_text("not a token that the daemon knows")).to_be_visible()
    page.get_by_label("Token").fill("wall-token")
    page.keyboard.press("Enter")

    expect(page.get_by_role("heading", name="No readings yet")).to_be_visible()
    expect(page.get_by_role("main")).to_contain_text(f"mqtt://127.0.0.1:{new_site.broker_port}")
    new_site.feed("first")
    expect(page.get_by_role("row", name="first")).to_contain_text("Watching")

    new_site.stop()
    expect(page.get_by_text("No contact with the daemon")).to_be_visible()
    expect(names_on(page)).to_have_text(["first"])
    new_site.start()
    expect(page.get_by_text("No contact")).to_have_count(0)
    page.get_by_role("link", name="first").click()
    expect(page.get_by_role("heading", name="Earlier checks")).to_be_visible()
    expect(page.get_by_role("banner")).to_contain_text("wall")
    expect(page.get_by_role("button", name=re.compile("Pause|Forget|budget"))).to_have_count(0)
    page.get_by_role("link", name="Daemon").click()
    expect(page.get_by_role("row", name="Connected")).to_be_visible()

    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()


def test_a_notifier_that_cannot_deliver_is_shown(open_page):
    with served() as client:
        page = open_page(f"{client.base_url}/#/daemon")
        row = page.get_by_role("row").filter(has_text="night-shift")
        for words in ("Held up", "2 waiting", "It answered 503", "40"):
            expect(row).to_contain_text(words)
