import json
import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARK = Path(__file__).parents[3] / "benchmarks" / "faults.py"


@pytest.mark.skipif(sys.platform != "linux", reason="the services are for Linux")
def test_run_serves_a_growing_day_and_recovers_from_every_fault_losing_nothing():
    """The benchmark does the asserting: integrity, every committed point, the right day, and the open track saved."""
    done = subprocess.run([sys.executable, BENCHMARK, "--short", "--kills", "4"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert set(result["kills"]) == {"capture", "serve", "nightly", "camera_worker"}
    assert result["points"] > 100 and (result["fastest_walk_mps"] or 0) < 1.15  # the resident walks at 0.9 m/s
