"""The watch that is kept from one camera pose: the background, the room model and the people."""

from collections.abc import Sequence

import numpy as np

from .kernel import Depth
from .people.already_there import OFF_FLOOR_M, TakenOut
from .people.belief import Belief
from .people.first_frame import FirstFrame
from .people.following import Means, People
from .people.states import UPRIGHT_STATES
from .people.target import PATIENCE_S
from .room.background import Background
from .room.grid import Move, cells_within
from .room.look_ahead import EmptyRoom
from .room.model import RoomModel
from .room.sight import Sight
from .tracks import Output, Points, Pose, blank_points
from .view import View

YOUNG_FRAMES = 10  # in which a background made from one image learns from every pixel
KEEP_EVERY_S = 0.5
SURVEY_EVERY_S = 10.0
BLIND_S = 600.0  # without a usable frame, after which tracks end and people are only remembered
BODY_REACH_M, WALKER_REACH_M = 1.2, 2.0  # from where someone was believed to be


class Watch:
    """`room` and `beliefs` are from before a restart or a move, and `move` leads from their axes to this pose's.

    With a `move` of None the two are unrelated: the room is learned anew, and only people on the floor stay believed.
    """

    def __init__(
        self,
        means: Means,
        view: View,
        pose: Pose,
        empty: EmptyRoom,
        time_s: float,
        room: RoomModel | None = None,
        beliefs: Sequence[Belief] = (),
        move: Move | None = None,
    ) -> None:
        self.view = view
        self._settings, range_m = means.settings, means.settings.range_m
        self._sight = sight = Sight(view, pose)
        self.room = room.carried(move, range_m) if room and move else RoomModel(range_m)
        mean_mm = empty.without_voids(sight.rays, sight.height_m)
        self.background = Background(mean_mm, empty.noise_mm, empty.samples, sight, cells_within(range_m))
        first_frame = FirstFrame(mean_mm.astype(np.uint16), time_s)
        self._people = People(means, sight, self.background, self.room, first_frame)
        self._roster = self._people.roster
        self._young_frames = YOUNG_FRAMES if empty.samples <= 2 else 0
        self._time_s = self._seen_s = self._swept_s = self._started_s = time_s
        self._kept_s = self._surveyed_s = -np.inf
        self._sweeps = self._surveys = 0
        self._taken_out: list[TakenOut] = []
        self._remembered: list[Belief] = []
        beliefs = [belief.carried(move) if move else belief for belief in beliefs]
        for belief in beliefs:
            self._roster.adopt(belief, time_s, is_placed=move is not None)
        self._before: tuple[list[Belief], RoomModel | None] | None = beliefs, self.room if room and move else None

    @property
    def pose(self) -> Pose:
        return self._sight.pose

    @property
    def is_scrambled(self) -> bool:
        """The last image held more moving things than any home does, and nobody could be followed in it."""
        return self._people.is_scrambled

    def correct(self, pose: Pose) -> None:
        """The camera has not moved, but its floor is now known better."""
        self._sight.aim(pose)
        self._people.measurer.aim()
        self.background.refresh()

    def see(self, time_s: float, depth_mm: Depth, output: Output) -> None:
        for belief in self._remembered:
            self._roster.adopt(belief.aged(time_s - self._time_s), time_s, is_placed=True)
        elapsed_s, background = min(time_s - self._seen_s, 1.0), self.background
        self._remembered, self._time_s, self._seen_s = [], time_s, time_s
        if self._before:
            self._take_out(depth_mm, *self._before)
            self._before = None
            self._keep_up(time_s)
        background.compare(depth_mm)
        self._people.update(time_s, depth_mm, output)
        if self._taken_out:
            self._give_back(time_s, depth_mm)
        self._keep_up(time_s)
        upkeep = background.learn if self._young_frames else background.keep_up
        self._young_frames = max(self._young_frames - 1, 0)
        upkeep(depth_mm, elapsed_s, self._settings.fade_s)

    def skip(self, time_s: float, output: Output) -> None:
        """Let time pass without a usable frame. People stay believed, and a long lie still comes."""
        if time_s <= self._time_s or self._remembered:
            return
        self._time_s = time_s
        self._roster.review(time_s, None, output)
        if time_s - self._seen_s > max(BLIND_S, 2 * self._settings.long_lie_s):
            self._remembered = self.beliefs()
            self.end(output)

    def beliefs(self) -> list[Belief]:
        """Everyone who is seen or believed to be there, as of the last call of `see` or `skip`."""
        people = [person for person in self._roster.people() if person.is_believed or not person.searched]
        return self._remembered + [Belief.of(person, self._time_s) for person in people]

    def people(self) -> Points:
        """The newest point of each person now tracked."""
        return np.concatenate([blank_points(0), *(person.last_point() for person in self._roster.people())])

    def hand_over(self, output: Output) -> None:
        self._roster.hand_over(output)

    def end(self, output: Output) -> None:
        """End every track. Take `beliefs` first."""
        for target in list(self._roster.targets):
            self._roster.end(target, self._time_s, output)

    def _take_out(self, first_mm: Depth, beliefs: Sequence[Belief], known: RoomModel | None) -> None:
        """The first image holds the people too: what is new near where they were, and whatever looks like one."""
        found = self._people.find_already_there(first_mm, known)
        points_m = self._sight.rays[..., :3] * first_mm[..., None] + np.array([0, 0, self._sight.height_m])
        for belief in beliefs if known else ():
            reach_m = WALKER_REACH_M if belief.state in UPRIGHT_STATES else BODY_REACH_M
            near = np.hypot(points_m[..., 0] - belief.x_m, points_m[..., 1] - belief.y_m) < reach_m
            found |= near & (points_m[..., 2] > OFF_FLOOR_M) & self.room.is_new(points_m)
        found &= first_mm > 0
        if found.any():
            # A look ahead has seen behind all but those parts of them that never move.
            self.background.take_out(found & (self.background.image_mm() < first_mm * 1.02 + 30))
            self._taken_out = TakenOut.each_of(found, first_mm.astype(np.float32), self._sight)

    def _give_back(self, time_s: float, depth_mm: Depth) -> None:
        """What has not proved to be a person in time is the room's.

        Its time is up when someone comes near, since it would swallow their track if they sat on it or fell behind it.
        """
        is_late, people = time_s - self._started_s > PATIENCE_S, self._roster.people()
        for taken in list(self._taken_out):
            taken.is_claimed = taken.is_claimed or any(taken.is_touched_from(each.first_place) for each in people)
            is_a_thing = not taken.is_claimed and (is_late or any(taken.is_touched_from(each.place) for each in people))
            if taken.give_back(depth_mm, self.background, is_a_thing):
                self._taken_out.remove(taken)

    def _keep_up(self, time_s: float) -> None:
        background, plan = self.background, self._people.plan
        if self._young_frames or time_s - self._kept_s >= KEEP_EVERY_S:
            self._kept_s = time_s
            self._people.keep_clear(time_s, background.kept_m)
        if background.sweeps == self._sweeps:
            return
        if background.surveys != self._surveys:
            self._surveys = background.surveys
            if time_s - self._surveyed_s >= SURVEY_EVERY_S:
                self._surveyed_s = time_s
                self.room.survey(self._sight, background.image_mm(guesses=False), background.surface_m)
            self.room.complete(background.surface_m)
        stirred = plan.take_stirred()
        if stirred.any() or self.room.restless.any():
            self.room.note_stirring(stirred, min(time_s - self._swept_s, 2.0))
            plan.ignored[:] = self.room.ignored()
        self._sweeps, self._swept_s = background.sweeps, time_s
