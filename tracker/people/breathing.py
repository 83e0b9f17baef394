"""A sign of life in something that keeps still.

Breathing and sway move a body by a few millimetres. One pixel's noise is larger, but the mean of hundreds is not. What
the sensor itself does to all depths is measured on the room, and taken off.
"""

import numpy as np

from ..body.silhouette import MEAN_Z, Silhouette
from ..kernel import Bytes, Depth
from .plan_view import Z

PIXELS, MIN_PIXELS = 600, 100
WINDOW_S, MIN_SAMPLES = 6.0, 20  # a slow breath takes 5 s
MIN_MOTION_MM = 1.2  # root mean square; a resting chest moves by 4 to 12 mm from trough to peak
MIN_SIGNAL_TO_NOISE = 1.5  # of variances


class Breathing:
    """Watches the same pixels of the upper body, window after window."""

    def __init__(self, body: Silhouette, depth_mm: Depth, foreground: Bytes) -> None:
        upper = body.cloud[Z, : body.count] > body.summary[MEAN_Z]
        on_body = np.ravel_multi_index(body.pixels(), depth_mm.shape)[upper]
        on_body = on_body[depth_mm.flat[on_body] > 0]
        body_mm = float(np.median(depth_mm.flat[on_body])) if len(on_body) else 0.0
        on_room = np.flatnonzero((foreground == 0) & (abs(depth_mm - np.float32(body_mm)) < 0.2 * body_mm))
        self._pixels = [pixels[:: 1 + len(pixels) // PIXELS] for pixels in (on_body, on_room)]
        self._first_mm = [depth_mm.flat[pixels].astype(np.float32) for pixels in self._pixels]
        self._within_mm = 40 + 1e-5 * body_mm**2
        self._samples: list[tuple[float, float]] = []
        self.is_alive = False

    def add(self, time_s: float, depth_mm: Depth) -> None:
        shifts_mm = []
        for pixels, first_mm in zip(self._pixels, self._first_mm, strict=True):
            change_mm = depth_mm.take(pixels) - first_mm
            same = abs(change_mm) < self._within_mm
            if same.sum() < max(MIN_PIXELS, 0.6 * len(pixels)):
                return  # someone is in the way
            shifts_mm.append(float(change_mm[same].mean()))
        self._samples.append((time_s, shifts_mm[0] - shifts_mm[1]))
        if time_s - self._samples[0][0] >= WINDOW_S and len(self._samples) >= MIN_SAMPLES:
            times_s, depths_mm = (np.array(self._samples) - self._samples[0]).T
            depths_mm -= np.polyval(np.polyfit(times_s, depths_mm, 1), times_s)
            noise_mm2 = np.diff(depths_mm).var() / 2
            self.is_alive = bool(depths_mm.var() - noise_mm2 > max(MIN_MOTION_MM**2, MIN_SIGNAL_TO_NOISE * noise_mm2))
            self._samples = []
