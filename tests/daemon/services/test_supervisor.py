import subprocess
import sys
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from homegait.daemon.services import supervisor


@pytest.mark.parametrize(
    ("modules", "unwanted"),
    [
        ("services.supervisor", {"numpy", "pydantic", "sqlalchemy", "typer"}),
        ("services.serving alerts.dispatcher", {"numba", "scipy.ndimage", "httpx", "rich", "apprise"}),
        ("capture.loop", {"scipy.optimize", "scipy.spatial", "scipy.signal", "cherrypy"}),
        ("capture.camera_worker", {"numba", "scipy", "pydantic", "sqlalchemy"}),
    ],
)
def test_a_process_that_runs_for_years_loads_no_library_that_it_does_not_use(modules, unwanted):
    code = (
        "".join(f"import homegait.daemon.{module}; " for module in modules.split()) + "import sys; print(*sys.modules)"
    )
    assert not unwanted & set(subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split())


def test_todays_model_is_refreshed_seldom_but_at_once_when_wanted(tmp_path, monkeypatch):
    started_s, clock = [], SimpleNamespace(time=lambda: 1.8e9, monotonic=lambda: now_s)

    def child(*_, **__):
        started_s.append(now_s)
        return SimpleNamespace(poll=lambda: 0, started_s=now_s)

    now_s = 0
    monkeypatch.setattr(supervisor, "time", clock)
    monkeypatch.setattr(supervisor, "Child", child)
    schedule = supervisor.Schedule(tmp_path, ZoneInfo("UTC"), supervisor.REFRESH_S[0])
    for now_s in range(700):
        if now_s == 650:
            schedule.refresh_soon()
        schedule.tend()
    assert started_s == [10, 311, 612, 650]


@pytest.mark.parametrize(("took_s", "pause_s"), [(3, 1800), (12, 7200), (120, 3 * 3600)])
def test_a_refresh_that_takes_longer_comes_more_seldom(tmp_path, took_s, pause_s):
    schedule = supervisor.Schedule(tmp_path, ZoneInfo("UTC"), supervisor.REFRESH_S[0])
    schedule._ended(0, took_s, now_s := schedule._began_s + 86_400)
    assert schedule._refresh_s - now_s == pytest.approx(pause_s)
