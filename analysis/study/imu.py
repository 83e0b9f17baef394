"""Raw IMU recordings."""

from dataclasses import dataclass
from ..signals import Signal

GRAVITY_MPS2 = 9.81


@dataclass(frozen=True)
class Imu:
    rate_hz: float
    acceleration_mps2: Signal
    rotation_radps: Signal
