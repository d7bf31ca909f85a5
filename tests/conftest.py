import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from tillroll.intake import endings
from tillroll.startup import lasting_objects

endings.STILL = 0  # tests write their files whole, so no run need wait to see that they are no longer growing
SHARED = Path(__file__).parents[2] / "shared"

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    with lasting_objects():
        return (yield)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and public data that may stand beside the checkout."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("needs the reference data in ../shared")
    return SHARED


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running in this thread, which Dask and Prefect in other modules must not meet."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("needs Chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        yield browser
        browser.close()


@pytest.fixture
def open_page(browser):
    """Opens a file with every section unfolded, and fails on a console error, a request or an undrawn chart."""
    context = browser.new_context()

    def open_(path, width=1200):
        page, problems = context.new_page(), []
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: (problems.append("a script ran"), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
        page.goto(Path(path).absolute().as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        drawn = "[...document.querySelectorAll('.chart')].every(c => c.querySelector('svg .role-mark > *'))"
        page.wait_for_function(drawn, timeout=120_000)
        assert problems == []
        return page

    yield open_
    context.close()
