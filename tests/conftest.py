import shutil
import sys

import pytest

from homegait.daemon.cli import main

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="session", autouse=True)
def spool_among_the_temporary_files(tmp_path_factory):
    """Or every home of every test would leave a folder in /dev/shm."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOMEGAIT_SPOOL_DIR", str(tmp_path_factory.mktemp("spool")))
        yield


def pytest_collection_modifyitems(items):
    """The install takes as long as a third of the rest, so it must not be left for last."""
    items.sort(key=lambda item: item.path.name != "test_installed_life.py")


@pytest.fixture
def run_homegait(monkeypatch, capsys):
    """Runs a command in this process, and gives its exit status, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["homegait", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("needs .ci/setup/browser.sh")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield (opened := playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET))
        opened.close()


@pytest.fixture
def page(browser):
    """It fails the test on a dialog, a script error, or anything that the page's policy refused."""
    context = browser.new_context(ignore_https_errors=True)  # the certificate has tests of its own
    context.set_default_timeout(60_000)
    opened, faults = context.new_page(), []
    opened.asked, opened.faults = [], faults
    opened.on("request", lambda request: opened.asked.append(request.url))
    opened.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    opened.on("console", lambda line: line.type == "error" and "status of 4" not in line.text and faults.append(line))
    yield opened
    context.close()
    assert faults == []
