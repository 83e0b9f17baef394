"""Azure Kinect's factory calibration file, which a live camera gives and a recording holds."""

import json

import numpy as np

from .gravity import Gravity
from .lens import Lens

# Each depth mode's size -> the side of the binned sensor and the corner of the crop, as libk4a has them.
_MODES = {(320, 288): (512, 96, 90), (640, 576): (1024, 192, 180), (512, 512): (512, 0, 0), (1024, 1024): (1024, 0, 0)}


def read_calibration(raw: str | bytes, width: int, height: int) -> tuple[Lens, Gravity]:
    """The depth lens for one mode, and the accelerometer's mounting. Raises ValueError."""
    if (width, height) not in _MODES:
        raise ValueError(f"{width}x{height} is not a depth mode of the Azure Kinect")
    side_px, left_px, top_px = _MODES[width, height]
    try:
        calibration = json.loads(raw.rstrip(b"\0") if isinstance(raw, bytes) else raw)["CalibrationInformation"]
        camera = next(camera for camera in calibration["Cameras"] if camera["Location"].endswith("D0"))
        cx, cy, fx, fy, k1, k2, k3, k4, k5, k6, _, _, p2, p1 = camera["Intrinsics"]["ModelParameters"][:14]
        centre = cx * side_px - left_px - 0.5, cy * side_px - top_px - 0.5
        distortion = (k1, k2, p1, p2, k3, k4, k5, k6)
        lens = Lens(
            width, height, fx * side_px, fy * side_px, *centre, distortion, max_radius=camera.get("MetricRadius")
        )
        to_accelerometer = np.zeros((3, 3))  # with none listed, no reading looks like gravity
        for sensor in calibration.get("InertialSensors", []):
            if sensor["SensorType"].endswith("Accelerometer"):
                to_accelerometer = np.reshape(sensor["Rt"]["Rotation"], (3, 3))
        if lens.is_plausible():
            return lens, Gravity(to_accelerometer.T)
    except (AttributeError, KeyError, StopIteration, TypeError, ValueError):
        pass
    raise ValueError("its calibration holds no usable depth lens")
