"""Runs the kernels that only some moments need, so that none is compiled while a person waits to be tracked."""

import numpy as np

from .body.silhouette import Silhouette
from .body.skeleton import SkeletonEstimator
from .kernel import Bytes, Depth
from .people.envelope import Envelope, keep_disc
from .people.following import Means
from .people.ground import Ground
from .people.plan_view import PlanView
from .room.sight import Sight


def exercise_seldom_run(means: Means, sight: Sight, depth_mm: Depth, foreground: Bytes) -> None:
    """`foreground` marks one body in the image. The arguments must have the types that they have live."""
    plan, body = PlanView(depth_mm.size, means.settings.range_m), Silhouette(*depth_mm.shape)
    plan.find_regions(depth_mm, foreground, foreground.sum(axis=1, dtype=np.int32), sight.rays, sight.height_m)
    body.gather(plan, [0], np.zeros((0, 2)))
    body.moving_share(depth_mm, depth_mm)
    sight.ceiling_m(0.0, 2.0, 1.0, depth_mm)
    envelope = Envelope(body, (0.0, 0.0), depth_mm, plan.cells, 0.0)
    envelope.shares(depth_mm)
    envelope.cut_out(plan, envelope.overlap(plan)[0], 1)
    keep_disc(envelope.heights_m, 0.0, 2.0, 0.5, 1.0)
    estimator = SkeletonEstimator(means.joint_model, sight.rays, sight.height_m)
    estimate = estimator.estimate(body, depth_mm, estimator.estimate(body, depth_mm))
    Ground.under(body, estimate, envelope.heights_m)
