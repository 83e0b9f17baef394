import sys

import pytest

from homegait.daemon.cli import main


@pytest.fixture(scope="session", autouse=True)
def spool_among_the_temporary_files(tmp_path_factory):
    """Or every home of every test would leave a folder in /dev/shm."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOMEGAIT_SPOOL_DIR", str(tmp_path_factory.mktemp("spool")))
        yield


@pytest.fixture
def run_homegait(monkeypatch, capsys):
    """Runs a command in this process, and gives its exit status, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["homegait", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
