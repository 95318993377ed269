"""The page, in Chromium, before a real daemon."""

from datetime import datetime
from urllib.parse import quote
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from tests.service.web.still import MARKUP, served

# The machines share a profile and a fault, so a second name for it would make the hint unclear.
CAUSE = "<i>seal</i>"
TABLET = {"viewport": {"width": 768, "height": 1024}, "has_touch": True}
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
        ["Odds of a fault", "pressure", "flow", "temperature"]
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
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.type("all well\n")
    site.feed("keys", 90, fault_at=60, skip=80)
    expect(page.get_by_text("270 readings")).to_be_visible()
    expect(page.get_by_label("Note")).to_be_focused()
    tab_to("Found nothing")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Nothing found", exact=True)).to_be_visible()
    assert site.get(f"/api/v1/checks/{check['id']}")["note"] == "all well"

    page.get_by_role("link", name="Checks").click()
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


def test_pausing_is_one_click_and_forgetting_asks_first(site, open_page):
    site.feed("works")
    page = open_page(machine_url(site, "works"))
    expect(page.get_by_role("row", name="False checks")).to_contain_text("1 in 30 days")
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("button", name="Resume")).to_be_visible()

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


def test_a_fleet_of_5000_is_paged_and_searched(site, open_page):
    rows = [{"machine": f"loom-{number}", "flow": 10.0} for number in range(1, 5001)]
    assert site.post("/api/v1/readings", rows).json()["accepted"] == 5000
    page = open_page(f"{site.url}/#/?search=loom")
    expect(names_on(page)).to_have_text([f"loom-{number}" for number in range(1, 51)])
    page.get_by_role("link", name="Next").click()
    expect(page.get_by_role("navigation", name="Pages")).to_contain_text("100 of 5,000")
    page.get_by_role("searchbox").fill("LOOM 4999")
    expect(names_on(page)).to_have_text(["loom-4999"])


def test_from_signing_in_to_losing_the_daemon_and_finding_it_again(new_site, open_page):
    new_site.configure(token="open sesame")
    new_site.http.auth = ("", "open sesame")
    page = open_page(new_site.start().url)
    page.get_by_label("Token").fill("open barley")
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_text("not a token that the daemon knows")).to_be_visible()
    page.get_by_label("Token").fill("open sesame")
    page.keyboard.press("Enter")

    expect(page.get_by_role("heading", name="No readings yet")).to_be_visible()
    expect(page.get_by_role("main")).to_contain_text(f"mqtt://127.0.0.1:{new_site.broker_port}")
    new_site.feed("first")
    expect(page.get_by_role("row", name="first")).to_contain_text("Learning what is normal")

    new_site.stop()
    expect(page.get_by_text("No contact with the daemon")).to_be_visible()
    expect(names_on(page)).to_have_text(["first"])
    new_site.start()
    expect(page.get_by_text("No contact")).to_have_count(0)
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
