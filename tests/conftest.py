import sys

import pytest

from homegait.daemon.cli import main


@pytest.fixture
def run_homegait(monkeypatch, capsys):
    """Runs a command in this process, and gives its exit status, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["homegait", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
