import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)  # the machine may be busy


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def complaints():
    """What the browser objected to. A test that expects a complaint removes it."""
    found = []
    yield found
    assert not found


@pytest.fixture
def visit(browser, complaints):
    """Open an address in a browser that can reach nothing else."""
    context = browser.new_context(timezone_id="UTC")

    def visit(address, width=1280):
        def guard(route):
            if route.request.url.startswith(address):
                route.continue_()
            else:
                complaints.append(f"asked for {route.request.url}")
                route.abort()

        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.route("**/*", guard)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.goto(address)
        return page

    yield visit
    context.close()
