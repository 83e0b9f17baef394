"""A camera that fails on request, in place of the SDK inside the camera's process."""

import os
import time
from pathlib import Path

import numpy as np

from homegait.sensors.cameras import camera, sdk
from homegait.sensors.frame import Frame, Source


def environment(folder):
    """Processes started with it get this camera, which does what the file `folder/does` says."""
    (folder / "sitecustomize.py").write_text(
        "import sys\nif 'homegait.daemon.capture.camera_worker' in sys.orig_argv:\n"
        f"    import failing_camera\n    failing_camera.install({str(folder / 'does')!r})\n"
    )
    return {"PYTHONPATH": f"{folder}{os.pathsep}{Path(__file__).parent}"}


class FailingCamera(Source):
    def __init__(self, does):
        self.does = does
        if does == "unplugged":
            raise sdk.CameraError("no orbbec camera was found; check its cable")
        if does == "hangs on opening":
            time.sleep(1000)

    def __iter__(self):
        rays, random, hoard = np.zeros((24, 32, 2), np.float32), np.random.default_rng(), []
        pool = random.integers(1, 4000, (3, 24, 32), np.uint16)
        for number in range(10**6):
            depth = random.integers(1, 4000, (24, 32), np.uint16)
            if number >= 3:
                if self.does == "hangs":
                    time.sleep(1000)
                elif self.does == "crashes":
                    print("depth engine gave up", flush=True)
                    os.abort()
                elif self.does == "is pulled out":
                    raise sdk.CameraError("the orbbec camera stopped")
                elif self.does == "leaks" and len(hoard) < 20:
                    hoard.append(np.ones(10**6))
                depth = {"blank": 0 * depth, "uniform": 0 * depth + 7, "frozen": pool[number % 3]}.get(self.does, depth)
            yield Frame(depth, time.monotonic(), rays)
            time.sleep(0.05)

    def close(self):
        if self.does == "frozen":  # and deadlocks too
            time.sleep(1000)


def install(path):
    does, real = Path(path).read_text(), camera.open_camera
    if does.endswith(".bag"):
        camera.open_camera = lambda name, **options: real(name, **options, playback=Path(does))
    elif does == "has no SDK":
        sdk._SDKS["orbbec"] = ("absent_sdk", sdk._SDKS["orbbec"][1])
    else:
        sdk.load_sdk = lambda name: None
        camera.open_camera = lambda name, **_: FailingCamera(does)
