"""An analyst's morning, in Chromium, with the real command. Its pictures are those of the analyst's guide."""

import re
import signal
import subprocess
import sys

import pandas as pd
import pytest
from playwright.sync_api import expect

PHONE, DESKTOP = {"width": 375, "height": 760}, {"width": 1200, "height": 850}


@pytest.fixture
def address(folder):
    with subprocess.Popen(
        [sys.executable, "-m", "tillroll", "review", folder], stdout=subprocess.PIPE, text=True
    ) as desk:
        try:
            yield re.search(r"http://127\.0\.0\.1:\S+", desk.stdout.readline())[0]
        finally:
            desk.send_signal(signal.SIGINT)
    assert desk.returncode == 0


def test_from_the_queue_to_the_site(folder, address, browser):
    page, problems = browser.new_page(viewport=DESKTOP), []
    page.set_default_timeout(60_000)
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("dialog", lambda dialog: dialog.accept())

    def look(name):
        page.screenshot(path=folder / f"desk-{name}.png")
        page.set_viewport_size(PHONE)
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], name
        page.screenshot(path=folder / f"desk-{name}-phone.png", full_page=True)
        page.set_viewport_size(DESKTOP)

    def press(*keys):
        """The last key leads to another page."""
        with page.expect_navigation():
            for key in keys:
                page.keyboard.press(key)

    page.goto(address)
    assert "token" not in page.url
    look("queue")

    press("j", "Enter")  # a return of twice what its tax figure bears out
    expect(page.locator("h1")).to_have_text("unit-01-1 May 2022")
    page.keyboard.press("r")
    page.keyboard.type("73,500\nThe firm had added two months together")
    page.get_by_label("Your name").fill("Analyst 1")
    page.locator(".preview", has_text="73,500").wait_for()
    previewed = float(page.locator(".preview").get_attribute("data-change"))
    look("unit")
    press("Enter")
    expect(page.locator("#notice")).to_contain_text("Saved: replace unit-01-1")

    page.goto(address.replace("/?", "/unit?id=unit-04-0&month=2022-05&"))
    page.get_by_text("Seen; no change").click()
    page.get_by_label("Reason").fill("No answer by telephone")
    with page.expect_navigation():
        page.get_by_role("button", name="Save").click()

    press("2")
    look("mends")
    with page.expect_navigation():
        page.get_by_role("button", name="Confirm those ticked").click()
    expect(page.get_by_text("No mend waits")).to_be_visible()
    press("4")
    expect(page.get_by_text("Waits for a run")).to_have_count(3)
    look("decisions")

    press("5")
    with page.expect_navigation():
        page.get_by_role("button", name="Run the release").click()
    page.locator("#running", has_text=re.compile("Running: (?!Starting)")).wait_for(timeout=300_000)
    assert page.request.get(address.replace("/?", "/unit?id=unit-03-2&")).ok
    page.get_by_text("The run for 2022-06 finished").wait_for(timeout=300_000)
    moved = float(page.locator("#totals [data-month='2022-05']").get_attribute("data-change"))
    assert previewed < -50_000 and moved == pytest.approx(previewed, rel=0.01)
    assert not (folder / "site/latest/national.csv").exists()
    look("release")

    page.locator("#totals [data-month='2022-05'] a").click()
    page.locator("#parts").get_by_role("link", name="Bakers").click()
    expect(page.locator("#parts .row-link").first).to_have_text("unit-01-1")
    look("movements")

    press("5")
    page.get_by_role("button", name="Approve and publish").click()
    page.locator("#state", has_text="published").wait_for()
    page.get_by_role("link", name="The site").click()
    served = page.request.get(f"{page.url}latest/national.csv").text()
    assert served == (folder / "site/latest/national.csv").read_text()
    before, after = (
        pd.read_csv(folder / own / "national.csv")
        .query("industry == 'total' and measure == 'level' and month == '2022-05'")
        .estimate.item()
        for own in ("releases/2022-06/v1/public", "site/latest")
    )
    assert after - before == pytest.approx(moved, abs=1)
    assert problems == []
