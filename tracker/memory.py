"""What one capture process hands to the next: the room model, and the view by which it is placed again."""

import dataclasses
import io
from dataclasses import dataclass

import numpy as np

from .room.landmarks import KnownView
from .room.model import RoomModel
from .tracks import Pose

VERSION = 1
INVERSE_STEP = 0.0005  # in 1/m: 5 mm at 3 m


@dataclass(frozen=True, eq=False)
class Memory:
    """Both are coarse, and hold nothing of the people who were tracked."""

    view: KnownView
    room: RoomModel

    def to_bytes(self) -> bytes:
        file, view = io.BytesIO(), self.view
        arrays = {f"room_{name}": array for name, array in self.room.to_arrays().items()}
        arrays["numbers"] = np.array([VERSION, *dataclasses.astuple(view.pose), view.is_confirmed])
        arrays["inverse"] = np.rint(view.inverse / INVERSE_STEP).clip(0, 65535).astype(np.uint16)
        np.savez_compressed(file, allow_pickle=False, rays=view.rays, **arrays)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Memory":
        """Raises ValueError for anything that `to_bytes` cannot have given."""
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as file:
                arrays = dict(file)
            version, *pose, is_confirmed = arrays["numbers"].tolist()
            inverse, rays = arrays["inverse"] * INVERSE_STEP, arrays["rays"].astype(np.float32)
        except Exception as error:  # a damaged archive can raise nearly anything
            raise ValueError(f"the stored room is damaged ({error})") from None
        if version != VERSION or len(pose) != 3 or not np.isfinite(pose).all() or rays.shape != (*inverse.shape, 3):
            raise ValueError("the stored room is of another version")
        room = {name.removeprefix("room_"): array for name, array in arrays.items() if name.startswith("room_")}
        return cls(KnownView(inverse, rays, Pose(*pose), bool(is_confirmed)), RoomModel.from_arrays(room))
