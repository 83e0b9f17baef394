"""What a scripted person does and when: the truth that needs no camera."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .body import CONTROLS, JOINT, PITCH, ROLL, Body
from .gait import ease
from .poses import Motion
from .room import Floats


class Posture(StrEnum):
    ABSENT = "absent"
    STANDING = "standing"
    WALKING = "walking"
    TURNING = "turning"
    SITTING_DOWN = "sitting_down"
    SEATED = "seated"
    STANDING_UP = "standing_up"
    FAILING_TO_RISE = "failing_to_rise"
    BENDING = "bending"
    SQUATTING = "squatting"
    LYING_DOWN = "lying_down"
    LYING = "lying"  # on a bed or sofa
    FALLING = "falling"
    ON_FLOOR = "on_floor"
    GETTING_UP = "getting_up"  # off the floor, or from lying to sitting on a bed


UPRIGHT = (Posture.STANDING, Posture.WALKING, Posture.TURNING)


@dataclass(frozen=True, eq=False)
class Move:
    start_s: float
    end_s: float
    posture: Posture
    motion: Motion


@dataclass(frozen=True, eq=False)
class Hold:
    """One pose, with the few millimetres of sway of someone who keeps still. Takes no memory however long it lasts."""

    pose: Floats
    duration_s: float

    def __call__(self, times_s: Floats) -> Floats:
        poses = np.tile(self.pose, (len(times_s), 1))
        size_rad = 0.004 * ease(times_s) * ease(self.duration_s - times_s)
        poses[:, PITCH] += size_rad * (np.sin(1.5 * times_s) + np.sin(0.61 * times_s))
        poses[:, ROLL] += size_rad * np.sin(0.93 * times_s)
        return poses


class Timeline:
    """Moves end to end. Before the first the person is absent; after the last they keep still, or have left."""

    def __init__(self, body: Body, enters_s: float, pose: Floats, posture: Posture) -> None:
        self.body = body
        self.enters_s = enters_s
        self.moves: list[Move] = []
        self._pose, self._posture = pose, posture  # at the end of the last move

    @property
    def end_s(self) -> float:
        """When the script so far ends."""
        return self.moves[-1].end_s if self.moves else self.enters_s

    def _add(self, motion: Motion, duration_s: float, during: Posture, after: Posture) -> float:
        """Append a move, and give its start."""
        if duration_s <= 0:
            raise ValueError("a move must take some time")
        start_s = self.end_s
        self.moves.append(Move(start_s, start_s + duration_s, during, motion))
        self._pose, self._posture = motion(np.array([duration_s]))[0], after
        return start_s

    def _moves_at(self, times_s: Floats) -> tuple[list[Move], NDArray[np.intp]]:
        """Every move, the endless last one included, and each time's index among them; -1 before the first."""
        moves = [*self.moves, Move(self.end_s, np.inf, self._posture, Hold(self._pose, np.inf))]
        return moves, np.searchsorted([move.start_s for move in moves], times_s, side="right") - 1

    def _poses(self, times_s: Floats) -> Floats:
        moves, index = self._moves_at(times_s)
        poses = np.full((len(times_s), CONTROLS), np.nan)
        for number in np.unique(index[index >= 0]):
            if (move := moves[number]).posture is not Posture.ABSENT:
                poses[index == number] = move.motion(times_s[index == number] - move.start_s)
        return poses

    def joints(self, times_s: ArrayLike) -> Floats:
        """JOINTS x 3 in room axes for one time, or times x JOINTS x 3. NaN while absent."""
        times = np.asarray(times_s, float)
        return self.body.joints(self._poses(times.ravel())).reshape(*times.shape, len(JOINT), 3)

    def joint(self, name: str, times_s: ArrayLike) -> Floats:
        """One of JOINTS."""
        return self.joints(times_s)[..., JOINT[name], :]

    def postures(self, times_s: ArrayLike) -> list[Posture]:
        moves, index = self._moves_at(np.asarray(times_s, float).ravel())
        return [moves[number].posture if number >= 0 else Posture.ABSENT for number in index]

    def posture(self, time_s: float) -> Posture:
        return self.postures([time_s])[0]
