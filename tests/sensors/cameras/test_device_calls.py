"""Each live source through its device calls, for long enough to show a loss or a gain at every frame."""

import pytest
from camera_files import UP
from camera_soak import soak

FRAMES = 5000


@pytest.mark.parametrize("camera", ["kinect", "orbbec", "openni2"])
def test_a_healthy_device_gives_whole_frames_and_uses_nothing_up(tmp_path, camera):
    result = soak(tmp_path, camera, FRAMES)
    assert (result.frames, result.wrong) == (FRAMES, 0)
    assert result.up == (None if camera == "openni2" else pytest.approx(UP, abs=1e-3))
    growth = result.growth
    assert abs(growth["references"]) < FRAMES / 100  # Python 3.11 aborts when None has none left
    assert growth["python_blocks"] < FRAMES / 10 and growth["descriptors"] <= 0
    assert growth["threads"] <= (2 if camera == "orbbec" else 0)  # under load, its player can start one late
    # Orbbec's queues hold more or fewer frames as the load goes, so only the benchmark shows a small leak there.
    assert growth["heap_bytes"] < (8e6 if camera == "orbbec" else 16 * FRAMES)
    if camera == "kinect":
        assert result.error.startswith("the kinect camera stopped (its USB stream broke off)")
