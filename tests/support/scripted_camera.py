"""A camera that shows the clips that a test asks for, in place of the SDK inside the camera's process."""

import itertools
import os
import time
from pathlib import Path

import numpy as np

from homegait.sensors.cameras import camera, sdk
from homegait.sensors.frame import Frame, Source

FPS, LOOPED = 6, 6


def environment(folder):
    """Processes started with it get this camera."""
    (folder / "sitecustomize.py").write_text(
        "import sys\nif 'homegait.daemon.capture.camera_worker' in sys.orig_argv:\n"
        f"    import scripted_camera\n    scripted_camera.install({str(folder)!r})\n"
    )
    return {"PYTHONPATH": f"{folder}{os.pathsep}{Path(__file__).parent}"}


def show(folder, frames):
    """Played once, and then the last LOOPED frames over and over."""
    np.savez(folder / "next.npz", depth=[frame.depth for frame in frames], rays=frames[0].rays)
    (folder / "next.npz").replace(folder / "clip.npz")


class ScriptedCamera(Source):
    def __init__(self, path):
        self.path = path

    def __iter__(self):
        start_s, version, rng, rays = time.monotonic(), None, np.random.default_rng(), None
        for number in itertools.count():
            if version != (version := self.path.stat().st_mtime_ns):
                with np.load(self.path) as clip:
                    images, rays = clip["depth"], clip["rays"] if rays is None else rays
                shown = itertools.chain(images, itertools.cycle(images[-LOOPED:]))
            depth = next(shown).copy()
            depth[0] += (depth[0] > 0) & (rng.random(depth.shape[1]) < 0.5)  # or it would count as frozen
            time.sleep(max(start_s + number / FPS - time.monotonic(), 0))
            yield Frame(depth, start_s + number / FPS, rays)


def install(folder):
    sdk.load_sdk = lambda name: None
    camera.open_camera = lambda name, **_: ScriptedCamera(Path(folder) / "clip.npz")
