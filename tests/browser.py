"""Headless Chromium. `tests/conftest.py` makes the fixtures known to every test."""

import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import debian_program

PATIENCE_MS = 60_000
OFF_THE_NETWORK = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def start_chromium():
    # The shell is the same engine, and opens a page in a third of the time.
    program = shutil.which("chromium-headless-shell") or debian_program("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFF_THE_NETWORK)


# Playwright keeps an event loop running in this thread, so it must end with the module that
# uses it, or a later test could not call asyncio.run.
@pytest.fixture(scope="module")
def chromium():
    with start_chromium() as browser:
        yield browser


@pytest.fixture
def open_page(chromium):
    """`open_page(url, timezone_id="Asia/Tokyo")` gives a Playwright page.

    The test fails if a script throws, breaks the security policy, or asks another host.
    """
    faults, contexts = [], []

    def on_console(message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    def open_page(url, **options):
        def on_request(request):
            if urlsplit(request.url).netloc != urlsplit(url).netloc:
                faults.append(f"asked for {request.url}")

        contexts.append(chromium.new_context(**{"locale": "en-GB", **options}))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", on_console)
        page.on("request", on_request)
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
