"""Soaks each live source for a day's worth of frames, through its real SDK's device calls, with no wait between them.

    python benchmarks/cameras.py [--hours 24] [kinect] [orbbec] [openni2]

It needs the SDKs of .ci/setup/cameras.sh. tests/support/camera_soak.py says what stands in for each device.
"""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from camera_soak import FPS, soak

from homegait.sensors.cameras.sdk import CAMERAS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cameras", nargs="*", default=CAMERAS)
    parser.add_argument("--hours", type=float, default=24.0, help=f"at {FPS} fps")
    options = parser.parse_args()
    count = round(options.hours * 3600 * FPS)
    for camera in options.cameras:
        with tempfile.TemporaryDirectory() as folder:
            result = soak(Path(folder), camera, count)
        assert result.frames == count and not result.wrong, result
        growth = ", ".join(f"{name.replace('_', ' ')} {change:+}" for name, change in result.growth.items())
        print(f"{camera}: {count} frames in {result.cpu_s:.1f} CPU seconds; over the last four fifths: {growth}")


if __name__ == "__main__":
    main()
