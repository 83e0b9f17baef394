import time

import pytest

from homegait.daemon.config import Config
from homegait.daemon.field.status import examine
from homegait.store.database import Store
from homegait.store.spans import Span, add_span

CRASH, REBOOT = [None, "camera crashed"], [None, "capture not running", "capture starting"]


@pytest.mark.parametrize(
    ("causes", "hours_ago", "says"),
    [
        (CRASH * 3, 1, "3 times in 24 h (camera crashed 3)"),
        (CRASH * 2, 1, None),
        (CRASH * 9, 25, None),
        ([None, *["camera stopped", "no camera", "camera hung"] * 4], 1, None),  # one outage, and many tries
        (REBOOT * 3, 1, None),
        (REBOOT * 6, 1, "capture not running 6"),
    ],
)
def test_repeated_restarts_are_a_warning(tmp_path, causes, hours_ago, says):
    start_s = time.time() - 3600 * hours_ago
    with Store(tmp_path) as store, store.write() as connection:
        for number, cause in enumerate([*causes, None]):
            add_span(connection, Span(start_s + 60 * number, start_s + 60 * (number + 1), cause))
    checks = [check for check in examine(tmp_path, Config())[1] if check.name == "Restarts"]
    assert [(check.level, says in check.finding) for check in checks] == [("warn", True)] * bool(says)
