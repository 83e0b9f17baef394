import math

import pytest
from alert_homes import batch_now
from live_services import query
from stored_samples import noisy_points

from homegait.daemon.capture.recorder import Batch, Recorder
from homegait.daemon.config import Retention
from homegait.store.files import locked
from homegait.store.spans import Span
from homegait.tracker.tracks import Fall, FloorFound, Output, Pose, TrackPiece

KEEP = Retention(min_free_mb=0)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("fault", ["points", "event"])
def test_a_batch_that_cannot_be_written_costs_only_its_own_points(tmp_path, fault):
    with locked(tmp_path / "homegait.lock"):  # so that all three go into one commit
        recorder = Recorder(tmp_path, "orbbec", KEEP)
        for start_s in (0.0, 5.0, 10.0):
            output = Output([TrackPiece(1, noisy_points(start_s, 5, fps=10), False)], [Fall(start_s, 1, 0, 0)])
            if start_s == 5 and fault == "points":
                output.pieces.append(TrackPiece(2, noisy_points(start_s, 5), False))
                output.pieces[1].points["time_s"] = math.nan
            elif start_s == 5:
                output.events.append(FloorFound(start_s, Pose(math.nan, 0, 0), False))
            recorder.put(Batch(output, [Span(start_s, start_s + 5)], {"reported_s": start_s, "last_frame_s": None}))
    assert recorder.flush(200)
    assert query(tmp_path, "SELECT total(points), (SELECT count(*) FROM incidents) FROM chunks") == [(100, 3)]
    assert query(tmp_path, "SELECT cause FROM spans ORDER BY start_s") == [(None,), ("could not be stored",), (None,)]


def test_a_fall_is_stored_also_without_a_spool(tmp_path, monkeypatch):
    monkeypatch.setenv("HOMEGAIT_SPOOL_DIR", str(tmp_path / "missing"))
    recorder = Recorder(tmp_path, "orbbec", KEEP)
    recorder.put(batch_now(falls=True))
    assert recorder.flush(200) and query(tmp_path, "SELECT kind FROM incidents") == [("fall",)]
