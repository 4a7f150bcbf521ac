import shutil
from contextlib import ExitStack
from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.support.servers import PATIENCE_S
from sunsweep.service.service import Service
from sunsweep.service.setup.site_keeper import SiteKeeper, site_at
from sunsweep.web.server import serving
from support import local_site, require

expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture
def serve(sqlite):
    """Starts the service on `sqlite`; `serve.stop()` ends it early."""
    with ExitStack() as stack:

        def start(**site):
            start.service = stack.enter_context(Service(sqlite, local_site(**site)))
            return stack.enter_context(serving(start.service))

        def from_file(path):
            def on_free_ports(site):
                return replace(
                    site, broker=replace(site.broker, port=0), web=replace(site.web, port=0)
                )

            start.service = stack.enter_context(Service(sqlite, site_at(path, on_free_ports)))
            start.keeper = SiteKeeper(start.service, path, on_free_ports)
            return stack.enter_context(serving(start.service, start.keeper))

        start.stop, start.from_file = stack.close, from_file
        yield start


@pytest.fixture
def page(tmp_path):
    require("chromium")
    (tmp_path / "profile/Default").mkdir(parents=True)
    frames_may_store = '{"profile": {"cookie_controls_mode": 0}}'
    (tmp_path / "profile/Default/Preferences").write_text(frames_may_store)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch_persistent_context(
            tmp_path / "profile",
            executable_path=shutil.which("chromium"),
            locale="en-GB",
            timezone_id="America/New_York",
        )
        page, errors = browser.new_page(), []
        browser.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("dialog", lambda dialog: errors.append(dialog.message))
        page.on(
            "request",
            lambda request: (
                request.url.removeprefix("blob:").startswith("http://127.0.0.1")
                or errors.append(request.url)
            ),
        )
        yield page
        browser.close()
    assert errors == []
