"""Measures a gathered body into its target's next point, and into the shape that its state is judged from."""

import numpy as np

from ..body.joint_model import JointModel
from ..body.measures import BodyMeter
from ..body.silhouette import BOTTOM, CUT_ABOVE, CUT_HEAD, MEAN_X, MEAN_Y, MEAN_Z, SEEN, TOP, Silhouette
from ..body.skeleton import Estimate, SkeletonEstimator
from ..kernel import Depth
from ..room.background import Background
from ..room.sight import HIDDEN, OUTSIDE, SURFACE, UNREAD, Sight
from ..tracks import State
from .falls import BRISK_MPS, FALL_TO_M
from .ground import Ground
from .states import Shape
from .target import GLIMPSE_M2, SPECK_M2, UPRIGHT_M, Target

HEAD_M, HEAD_STAYS_S = 0.2, 2.0
COMING_S = 1.0  # until it is known which way someone goes
CUT_M = 0.08  # of outline
STRIDE_M = 0.35  # a trailing foot is this far behind the head
THING_SKELETON_EVERY_S = 0.5


class Measurer:
    """`body` is the one silhouette that is gathered for each target in turn."""

    def __init__(self, sight: Sight, background: Background, joint_model: JointModel) -> None:
        rows, columns = sight.reads.shape
        self.body, self._meter = Silhouette(rows, columns), BodyMeter(rows * columns)
        self._sight, self._background, self._joint_model = sight, background, joint_model
        self.aim()

    def aim(self) -> None:
        """Call when the sight's pose has changed."""
        self._estimator = SkeletonEstimator(self._joint_model, self._sight.rays, self._sight.height_m)

    def estimate(self, depth_mm: Depth) -> Estimate:
        return self._estimator.estimate(self.body, depth_mm)

    def measure(self, target: Target, time_s: float, depth_mm: Depth) -> Shape:
        body, index, surface_m = self.body, target.next_index(), self._background.surface_m
        self._meter.measure(body, self._sight.height_m, surface_m, target.points, index)
        point, summary, skeletons = target.points[index], body.summary.tolist(), target.skeletons
        # What the forest takes for a thing still gets a second opinion now and then, for as long as it moves.
        is_active = summary[SEEN] > GLIMPSE_M2 and time_s - target.moved_s < THING_SKELETON_EVERY_S
        if target.may_be_person(time_s) or (is_active and time_s - skeletons.found_s > THING_SKELETON_EVERY_S):
            skeletons.update(self._estimator, time_s, body, depth_mm, target.points[index : index + 1])
        top_hidden = self._may_be_taller(target, summary, time_s, depth_mm)
        if not top_hidden:
            target.head_m = point["head_x_m"], point["head_y_m"], summary[TOP] - 0.1
            target.head_s = time_s
        return Shape(
            time_s,
            float(point["centre_x_m"]),
            float(point["centre_y_m"]),
            float(point["centre_z_m"]),
            summary[TOP],
            summary[MEAN_Z],
            summary[SEEN],
            top_hidden,
            Ground.under(body, skeletons.latest, surface_m),
            skeletons.latest,
        )

    def _has_lost_head(self, target: Target, summary: list[float], time_s: float, depth_mm: Depth) -> bool:
        """Whether the top has dropped only because something has come before the head, or it passes for the room."""
        posture, is_low_speck = target.posture, summary[SEEN] < SPECK_M2 and summary[TOP] < FALL_TO_M
        has_seat = posture.state == State.SEATED and posture.is_raised
        if is_low_speck and has_seat and not posture.floor.was_dropping(BRISK_MPS):
            return True  # a knee or a hand, now that the head has sunk behind the chair's back
        if target.head_m is None or summary[TOP] > target.head_m[2] - HEAD_M or summary[SEEN] > 2 * GLIMPSE_M2:
            return False
        if posture.can_leave() and time_s - target.head_s > HEAD_STAYS_S:
            return False
        return self._sight.look(np.array([target.head_m], float), depth_mm)[0] in (HIDDEN, UNREAD, SURFACE)

    def _shows_above_cover(self, summary: list[float], depth_mm: Depth) -> bool:
        """Only a speck above a sofa's back or the image's foot is a top. At the image's side it may be an arm."""
        x_m, y_m, top_m = summary[MEAN_X], summary[MEAN_Y], summary[TOP]
        probes_m = [(x_m, y_m, summary[BOTTOM] - 0.15), *((x_m + side * HEAD_M, y_m, top_m + 0.1) for side in (-1, 1))]
        below, *beside = self._sight.look(np.array(probes_m), depth_mm).tolist()
        return bool(below == HIDDEN or (below == OUTSIDE and top_m > FALL_TO_M and OUTSIDE not in beside))

    def _may_be_taller(self, target: Target, summary: list[float], time_s: float, depth_mm: Depth) -> bool:
        """Whether the rest of someone upright could be out of sight, as when only a leg is still in a doorway."""
        cut_m, top_m, sight = self.body.cut_m, summary[TOP], self._sight
        if self._has_lost_head(target, summary, time_s, depth_mm):
            return True
        if summary[SEEN] < SPECK_M2 and not self._shows_above_cover(summary, depth_mm):
            return True
        if top_m > UPRIGHT_M:
            return bool(cut_m[CUT_ABOVE] > CUT_M)
        if summary[SEEN] > 2 * GLIMPSE_M2 and cut_m[CUT_HEAD] < CUT_M:
            return False
        x_m, y_m = target.place
        places = [target.place, target.ahead(STRIDE_M)][: 1 + target.posture.moving]
        if time_s - target.born_s < COMING_S:
            places += [
                (x_m + STRIDE_M * right, y_m + STRIDE_M * far) for right, far in ((1, 0), (-1, 0), (0, 1), (0, -1))
            ]
        return any(sight.ceiling_m(*at, top_m + 0.1, depth_mm) > max(top_m + 0.4, UPRIGHT_M) for at in places)
