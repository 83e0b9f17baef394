"""A person, scripted by chained calls: `Person((-2, 3)).walk_to((1, 3)).sit_down(chair).stay(5).stand_up(2.0)`."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Literal, Self

import numpy as np

from . import exercises, poses
from .body import HANDS, HEADING, JOINT, Body
from .exercises import Push, Side
from .gait import RAMP_S, RATE_HZ, Gait, Steps, course_along, course_on_the_spot, step_along
from .poses import Arms, Direction, Keys, evenly, placed, through
from .room import Bed, Floats, Place, Seat, rotate
from .timeline import Hold, Posture, Timeline

Aid = Literal["cane", "rollator", "chair"]

STILL_M = 0.03  # the design's rule: a rise runs from the neck leaving its place by this to being this near full height
_FALLEN_NECK_M = 0.5
_TURN_FIRST_RAD = math.radians(40)
_SHUFFLE_M = 0.35
_GRIPS = {"cane": (0.3, 0.2, -0.88), "rollator": (0.5, 0.12, -0.82), "chair": (0.5, 0.06, -0.55)}


def _shortest(turn_rad: float) -> float:
    return math.remainder(turn_rad, math.tau)


class Person(Timeline):
    """Starts standing at a place, or seated if `start` is a chair, sofa or bed.

    Without `heading_deg` they face their first walk. With `walking`, that walk is at full speed from its first moment.
    """

    def __init__(
        self,
        start: Place | Seat = (0.0, 3.0),
        heading_deg: float | None = None,
        *,
        body: Body | None = None,
        gait: Gait | None = None,
        aid: Aid | None = None,
        arms: Arms = "thighs",
        enters_s: float = 0.0,
        walking: bool = False,
        seed: int = 0,
    ) -> None:
        self.body, self.gait, self.aid = body or Body(), gait or Gait(), aid
        self.events: defaultdict[str, list[float]] = defaultdict(list)  # times, by their names in truth.json
        self.seats: list[Seat] = []  # a scene adds these to its room
        self._arms, self._walking, self._rng = arms, walking, np.random.default_rng(seed)
        self._faces_first_walk = heading_deg is None
        self._way_up: list[Floats] = []  # the poses back from lying
        if isinstance(start, Seat):
            self._origin, self._heading = self._before(start), math.radians(start.heading_deg)
            self.seats.append(start)
            super().__init__(self.body, enters_s, self._seated(), Posture.SEATED)
        else:
            self._origin, self._heading = (
                np.array(start, float),
                math.radians(-90 if heading_deg is None else heading_deg),
            )
            super().__init__(self.body, enters_s, self._standing(), Posture.STANDING)

    def stay(self, duration_s: float) -> Self:
        """Keep still, in whatever posture."""
        self._require("stay", *set(Posture) - {Posture.ABSENT})
        if duration_s:
            self._add(Hold(self._pose, duration_s), duration_s, self._posture, self._posture)
        return self

    def stand(self, duration_s: float) -> Self:
        self._require("stand", Posture.STANDING)
        return self.stay(duration_s)

    def leave(self) -> Self:
        """Vanish; meant for someone who is out of sight."""
        self._posture = Posture.ABSENT
        return self

    def walk_to(self, *places: Place, speed_mps: float | None = None, stop: bool = True) -> Self:
        """Walk through the places and stop at the last; or, without `stop`, reach it at full speed and vanish."""
        self._require("walk", Posture.STANDING)
        gait = replace(self.gait, speed_mps=speed_mps or self.gait.speed_mps)
        corners = np.array([self._origin, *places], float)
        corners = corners[np.r_[True, np.linalg.norm(np.diff(corners, axis=0), axis=1) > 0.01]]
        if len(corners) < 2:
            return self
        first, last = (leg / np.linalg.norm(leg) for leg in np.diff(corners, axis=0)[[0, -1]])
        turn_rad = _shortest(math.atan2(first[1], first[0]) - self._heading)
        under_way = self._walking and not self.moves
        if under_way or (self._faces_first_walk and not self.moves):
            self._heading += turn_rad
        elif abs(turn_rad) > _TURN_FIRST_RAD:
            self.turn(math.degrees(turn_rad))

        # A walk at full speed from or to its end is cut out of a longer one.
        run_up_m = gait.speed_mps * (2.5 + self._rng.random()) * under_way
        run_out_m = gait.speed_mps * 3.0 * (not stop)
        corners[0] -= run_up_m * first
        corners[-1] += run_out_m * last
        self._origin = corners[0]
        course = course_along(corners, self._heading, gait.speed_mps)
        steps = step_along(course, self._standing(), self.body, gait, self._rng)
        begin = int(np.searchsorted(course.distance_m, run_up_m))
        end = (
            len(steps.poses) - 1 if stop else int(np.searchsorted(course.distance_m, course.distance_m[-1] - run_out_m))
        )
        start_s = self._step(steps.between(begin, end), Posture.WALKING)
        steady_from_s = start_s + (0 if under_way else RAMP_S)
        steady_to_s = start_s + (len(course.distance_m) - begin) / RATE_HZ - RAMP_S if stop else self.end_s
        if steady_to_s > steady_from_s + 0.1:
            self._mark("steady_walk", steady_from_s, steady_to_s)
        return self if stop else self.leave()

    def turn(self, angle_deg: float, duration_s: float | None = None) -> Self:
        """Step round on the spot, to the left for a positive angle. The feet settle a little after `duration_s`."""
        self._require("turn", Posture.STANDING)
        return self._shuffle(self._origin, math.radians(angle_deg), duration_s)

    def sit_down(self, seat: Seat | None = None, duration_s: float = 1.6) -> Self:
        """Go to the seat (by default the last one), turn round and sit. `duration_s` is by the 3 cm rule."""
        self._require("sit down", Posture.STANDING)
        if seat is None and not self.seats:
            raise ValueError("name the seat to sit down on")
        seat = seat or self.seats[-1]
        self._go_to(seat)
        self.seats.append(seat)
        keys = self._rising(40.0)
        leaves, arrives = self._rise_shares(keys)
        whole_s = duration_s / (arrives - leaves)
        motion = through([(1 - share, pose) for share, pose in reversed(keys)], whole_s)
        start_s = self._add(motion, whole_s, Posture.SITTING_DOWN, Posture.SEATED)
        self._mark("sit_down", start_s + (1 - arrives) * whole_s, start_s + (1 - leaves) * whole_s)
        return self

    def stand_up(self, duration_s: float = 1.6, lean_deg: float = 42.0, push: Push | None = None) -> Self:
        """`duration_s` is by the 3 cm rule; the whole move takes about a quarter longer. The hands may `push` off."""
        self._require("stand up", Posture.SEATED)
        keys = self._rising(lean_deg)
        leaves, arrives = self._rise_shares(keys)
        whole_s = duration_s / (arrives - leaves)
        motion = through(keys, whole_s)
        if push:
            motion = exercises.pushing(self.body, motion, whole_s, push)
        start_s = self._add(motion, whole_s, Posture.STANDING_UP, Posture.STANDING)
        self._mark("stand_up", start_s + leaves * whole_s, start_s + arrives * whole_s)
        return self

    def fail_to_rise(self, duration_s: float = 2.4, lift: float = 0.35) -> Self:
        """Lean, lift the hips by about `lift` (0.15 to 0.7) of the way up, and sink back."""
        self._require("try to rise", Posture.SEATED)
        _, leaning, lifting, extending, _ = (pose for _, pose in self._rising(45.0))
        highest = lifting + (lift - 0.12) / 0.58 * (extending - lifting)
        keys = [(0.0, self._pose), (0.25, leaning), (0.52, highest), (0.72, leaning), (1.0, self._pose)]
        start_s = self._add(through(keys, duration_s), duration_s, Posture.FAILING_TO_RISE, Posture.SEATED)
        self._mark("failed_rise", start_s, self.end_s)
        return self

    def curl_arm(self, side: Side = "right", duration_s: float = 2.0, flexion_deg: float = 135.0) -> Self:
        """Once up and down, seated or standing. An arm that does not hang is first lowered."""
        self._require("curl an arm", Posture.SEATED, Posture.STANDING)
        hanging = exercises.curled(self._pose, side, exercises.HANGING_DEG)
        if not np.allclose(hanging, self._pose):
            self._add(through(evenly([self._pose, hanging]), 1.0), 1.0, self._posture, self._posture)
        motion = exercises.curling(hanging, side, duration_s, flexion_deg)
        self._mark("curl", self._add(motion, duration_s, self._posture, self._posture), self.end_s)
        return self

    def lift_knee(self, side: Side, duration_s: float = 0.6, share: float = 0.6) -> Self:
        """One step on the spot, which raises the knee by this share of its way to the hip's height."""
        self._require("lift a knee", Posture.STANDING)
        motion = exercises.stepping(self.body, self._pose, side, duration_s, share)
        self._mark(f"{side}_lift", self._add(motion, duration_s, Posture.STANDING, Posture.STANDING), self.end_s)
        return self

    def bend(self, duration_s: float = 3.0, hold_s: float = 0.4) -> Self:
        """Pick something off the floor. `duration_s` is for down and up together, without the hold."""
        return self._dip(poses.bent(self.body), duration_s, hold_s, Posture.BENDING)

    def squat(self, duration_s: float = 3.0, hold_s: float = 1.0) -> Self:
        return self._dip(poses.squatting(self.body), duration_s, hold_s, Posture.SQUATTING)

    def lie_on(self, bed: Bed, duration_s: float = 3.0) -> Self:
        """Sit on a bed or sofa, unless already there, and lie down along it."""
        if self._posture is not Posture.SEATED or self.seats[-1] != bed:
            self.sit_down(bed).stay(0.5)
        inward_m = math.dist(bed.hips, (bed.x_m, bed.y_m))
        way = [self._pose, *map(self._here, poses.onto_bed(self.body, bed.seat_height_m, inward_m))]
        self._add(through(evenly(way), duration_s), duration_s, Posture.LYING_DOWN, Posture.LYING)
        self._way_up = way[-2::-1]
        return self

    def lie_on_floor(self, duration_s: float = 6.0, direction: Direction = "backward") -> Self:
        """Get down on purpose."""
        self._require("lie on the floor", Posture.STANDING)
        way = [self._pose, *map(self._here, poses.down_to_floor(self.body, direction))]
        self._add(through(evenly(way), duration_s), duration_s, Posture.LYING_DOWN, Posture.ON_FLOOR)
        self._way_up = way[-2::-1]
        return self

    def fall(self, direction: Direction = "forward", duration_s: float = 1.1) -> Self:
        """From standing or from a seat, where "backward" slides off it feet first."""
        self._require("fall", Posture.STANDING, Posture.SEATED)
        way = back = [self._here(pose) for pose in poses.down_to_floor(self.body, direction)]
        if self._posture is Posture.SEATED and direction == "backward":
            way = [self._here(pose) for pose in poses.slid_off_seat(self.body)]
            self._origin = self._origin + rotate(np.array([0.68 * self.body.stature_m, 0]), self._heading)
            back = [self._here(pose) for pose in poses.down_to_floor(self.body, direction)]
        elif self._posture is Posture.SEATED:
            way = [self._rising(55.0)[2][1], *way[1:]]
        motion = through(list(zip((0.0, 0.45, 0.73, 1.0), (self._pose, *way), strict=True)), duration_s)
        start_s = self._add(motion, duration_s, Posture.FALLING, Posture.ON_FLOOR)
        times_s = np.linspace(0, duration_s, 500)
        neck_m = self.body.joints(motion(times_s))[:, JOINT["neck"], 2]
        self.events["falls_s"].append(start_s + float(times_s[np.argmax(neck_m < _FALLEN_NECK_M)]))
        self._way_up = [back[1], back[0], self._standing()]
        return self

    def get_up(self, duration_s: float = 5.0) -> Self:
        """From the floor to standing, or from lying on a bed to sitting on its edge. Neither is a stand-up."""
        self._require("get up", Posture.ON_FLOOR, Posture.LYING)
        after = Posture.SEATED if self._posture is Posture.LYING else Posture.STANDING
        self._add(through(evenly([self._pose, *self._way_up]), duration_s), duration_s, Posture.GETTING_UP, after)
        return self

    def _require(self, action: str, *postures: Posture) -> None:
        if self._posture not in postures:
            raise ValueError(f"a person who is {self._posture.replace('_', ' ')} cannot {action}")

    def _mark(self, name: str, start_s: float, end_s: float) -> None:
        self.events[f"{name}_starts_s"].append(start_s)
        self.events[f"{name}_ends_s"].append(end_s)

    def _here(self, pose: Floats) -> Floats:
        return placed(pose, self._origin, self._heading)

    def _gripping(self, pose: Floats) -> Floats:
        if self.aid:
            for hand in HANDS[1:] if self.aid == "cane" else HANDS:
                pose[..., hand] = _GRIPS[self.aid]
        return pose

    def _standing(self) -> Floats:
        return self._gripping(self._here(poses.standing(self.body)))

    def _seated(self) -> Floats:
        return self._here(poses.seated(self.body, self.seats[-1].seat_height_m, self._arms))

    def _rising(self, lean_deg: float) -> Keys:
        keys = poses.rising(self.body, self.seats[-1].seat_height_m, self._arms, lean_deg)
        return [*((share, self._here(pose)) for share, pose in keys[:-1]), (1.0, self._standing())]

    def _rise_shares(self, keys: Keys) -> tuple[float, float]:
        """The shares of a rising move at which the 3 cm rule starts and ends it."""
        shares = np.linspace(0, 1, 1001)
        neck = self.body.joints(through(keys, 1.0)(shares))[:, JOINT["neck"]]
        leaves = np.argmax(np.linalg.norm(neck - neck[0], axis=1) > STILL_M)
        return float(shares[leaves]), float(shares[np.argmax(neck[:, 2] > neck[-1, 2] - STILL_M)])

    def _before(self, seat: Seat) -> Floats:
        """Where the ankles are of someone on this seat."""
        return rotate(np.array([poses.seat_behind_m(self.body), 0]), math.radians(seat.heading_deg)) + seat.hips

    def _go_to(self, seat: Seat) -> None:
        spot, facing = self._before(seat), math.radians(seat.heading_deg)
        if math.dist(spot, self._origin) > _SHUFFLE_M:
            ahead_m, left_m = rotate(self._origin - spot, -facing)
            clear_m = math.copysign(seat.length_m / 2 + 0.5 if isinstance(seat, Bed) else 0.75, left_m)
            round_it = [spot + rotate(np.array([0.25, clear_m]), facing)] if ahead_m < -0.4 else []
            self.walk_to(*((float(x), float(y)) for x, y in (*round_it, spot)))
        turn_rad = _shortest(facing - self._heading)
        if abs(turn_rad) > 1e-4 or math.dist(spot, self._origin) > 1e-4:
            self._shuffle(spot, turn_rad, None)

    def _shuffle(self, place: Floats, turn_rad: float, duration_s: float | None) -> Self:
        duration_s = duration_s or (1.2 + 0.75 * abs(turn_rad)) * self.gait.step_time_s(self.body)
        course = course_on_the_spot(self._origin, place, self._heading, turn_rad, duration_s)
        start_s = self._step(step_along(course, self._pose, self.body, self.gait, self._rng), Posture.TURNING)
        self._mark("turn", start_s, start_s + duration_s)
        return self

    def _step(self, steps: Steps, posture: Posture) -> float:
        self._gripping(steps.poses)
        start_s = self._add(steps, float(steps.times_s[-1]), posture, Posture.STANDING)
        self._origin, self._heading = self._pose[:2].copy(), float(self._pose[HEADING])
        self.events["heel_strikes_s"] += (start_s + steps.heel_strikes_s).tolist()
        self.events["toe_offs_s"] += (start_s + steps.toe_offs_s).tolist()
        return start_s

    def _dip(self, lowest: Floats, duration_s: float, hold_s: float, posture: Posture) -> Self:
        self._require("bend or squat", Posture.STANDING)
        whole_s, low = duration_s + max(hold_s, 0.01), self._here(lowest)
        down = duration_s / 2 / whole_s
        keys = [(0.0, self._pose), (down, low), (1 - down, low), (1.0, self._pose)]
        self._add(through(keys, whole_s), whole_s, posture, Posture.STANDING)
        return self
