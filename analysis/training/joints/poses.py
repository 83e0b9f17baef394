"""Families of random poses, far wider than any captured set. Angles are in degrees."""

from collections.abc import Callable

import numpy as np

from ....tracker.body.joint_model import LYING, ON_FEET, ON_FLOOR, SEATED
from ....tracker.kernel import Doubles
from ....tracker.tracks import JOINT, OTHER_SIDE
from . import figure
from .figure import ROOT, UNLABELLED, Figures
from .geometry import SIDES, about, length, mix, turned, vectors


def _stand_on(f: Figures, ankles_m: list[Doubles], bent: Doubles, pitch: Doubles, looseness: float = 1.0) -> None:
    """Put the hips as high as both legs allow, times `bent`."""
    d = f.draws
    highest_m = [
        a[:, 2] + np.sqrt(np.maximum(f.leg_m**2 - a[:, 0] ** 2 - (abs(a[:, 1]) - 0.09) ** 2, 0.1)) for a in ankles_m
    ]
    f.pose_trunk(f.ankle_m + (np.minimum(*highest_m) - f.ankle_m) * bent, pitch, looseness)
    for (side, _), ankle_m in zip(SIDES, ankles_m, strict=True):
        f.pose_leg(side, ankle_m, d.around(5 + 25 * (1 - bent), 10), 250 * np.minimum(ankle_m[:, 2] - f.ankle_m, 0.1))
    f.posture[:] = ON_FEET


def on_feet(f: Figures) -> None:
    """Standing, turning, stepping, shuffling and marching."""
    d = f.draws
    step_m = d.sign() * d.either((4, d.between(0, 0.1)), (4, d.between(0.1, 0.45)), (2, d.between(0.4, 0.75)))
    pitch = d.either((3, d.around(3, 5)), (1, d.between(-8, 32)))
    lifted, under_m = d.sign(), d.around(0.12 * np.radians(pitch) - 0.02, 0.04)
    lift_m = d.either((5, d.between(0, 0)), (3, d.between(0, 0.13)), (2, d.between(0.1, 0.5)))
    half_width_m, sway_m = d.either((5, d.between(0.05, 0.14)), (1, d.between(0.1, 0.32))), d.around(0, 0.035)
    ankles_m = []
    for _, sign in SIDES:
        up_m, ahead_m = lift_m * (lifted == sign), sign * step_m / 2 * (lift_m < 0.15)
        heel_off_m = np.maximum(-ahead_m - 0.12, 0) * d.between(0, 0.45)
        x_m = under_m + ahead_m + up_m * d.around(0.5, 0.4)
        ankles_m.append(vectors(x_m, sign * half_width_m + sway_m, f.ankle_m + np.maximum(up_m, heel_off_m)))
    _stand_on(f, ankles_m, 1 - np.abs(d.around(0, 0.022)), pitch)
    f.pose_arms(figure.ARMS_ON_FEET)
    f.seat_m = np.where(d.chance(0.2) > 0, d.between(0.35, 0.55), np.nan)
    f.seat_behind_m = d.between(0.35, 0.8)


def bending(f: Figures) -> None:
    """Stooping, reaching down, squatting and lunging."""
    d = f.draws
    bent = d.either((3, d.between(0.88, 1)), (3, d.between(0.55, 0.92)), (1.5, d.between(0.3, 0.55)))
    pitch = d.between(10, 25 + 90 * bent**2 + 25 * (1 - bent))
    step_m = d.either((3, d.around(0, 0.13)), (1, d.sign() * d.between(0.3, 0.95)))
    pitch = np.where(np.abs(step_m) > 0.5, pitch * d.between(0, 1), pitch)
    under_m, half_width_m = d.around(0.14 * np.sin(np.radians(pitch)) + 0.2 * (1 - bent), 0.04), d.between(0.07, 0.26)
    ankles_m = [
        vectors(under_m + sign * step_m / 2, sign * half_width_m, f.ankle_m + d.chance(0.25) * d.between(0, 0.08))
        for _, sign in SIDES
    ]
    _stand_on(f, ankles_m, bent, pitch, 1.3)
    f.pose_arms(figure.ARMS_BENT)


def rising(f: Figures) -> None:
    """Every moment of standing up or sitting down."""
    d = f.draws
    risen, f.seat_m = d.between(0, 1) ** 1.4 * d.chance(0.85), d.between(0.33, 0.54)
    feet_m = d.between(0.24, 0.46)
    f.seat_behind_m = feet_m * risen ** d.between(0.35, 0.7) * d.between(0.8, 1.05)
    seated_m = f.seat_m + d.between(0.07, 0.13)
    pitch = d.between(12, 68) * (1 - risen ** d.between(1.5, 3.5)) + d.around(2, 4)
    f.pose_trunk(seated_m + risen * (f.ankle_m + 0.99 * f.leg_m - seated_m), pitch, 0.7)
    half_width_m = d.between(0.07, 0.22)
    for side, sign in SIDES:
        ankle_m = vectors(d.around(feet_m - f.seat_behind_m, 0.04), sign * half_width_m, f.ankle_m)
        f.pose_leg(side, ankle_m, d.around(5, 10))
    f.pose_arms(figure.ARMS_RISING, f.seat_m)
    f.posture[:] = np.where(risen < 0.02, SEATED, np.where(risen > 0.35, ON_FEET, UNLABELLED))


def seated(f: Figures) -> None:
    """Upright, slouched, reclined or leaning, with the legs anywhere."""
    d = f.draws
    f.seat_m = d.between(0.27, 0.54)
    hips_m = f.seat_m + d.between(0.05, 0.13)
    pitch = d.either((4, d.around(-4, 10)), (3.5, d.between(-52, -12)), (2.5, d.between(8, 55)))
    f.pose_trunk(hips_m, pitch, 1.3)
    feet_m = d.either((3, d.between(0.25, 0.55)), (1.5, d.between(0.5, 0.85)), (0.6, d.between(0.05, 0.3)))
    feet_m += d.chance(0.6) * np.clip(-pitch / 40, 0, 1) * np.maximum(0.8 - feet_m, 0)  # who slouches stretches out
    half_width_m, aside_m = d.either((6, d.between(0.06, 0.26)), (1, d.between(-0.06, 0.05))), d.around(0, 0.07)
    crossing, footstool, splay = d.sign() * d.chance(0.2), d.chance(0.07), d.around(8, 14)
    for side, sign in SIDES:
        on_floor = vectors(d.around(feet_m, 0.07), d.around(sign * half_width_m + aside_m, 0.03), f.ankle_m)
        anywhere = vectors(d.between(0.15, 0.8), d.around(0, 0.22), d.between(0.1, hips_m + 0.1))
        ankle_m = mix(on_floor, anywhere, d.chance(0.07))
        ankle_m = mix(ankle_m, vectors(d.between(0.65, 0.9), sign * 0.1, hips_m - d.between(0, 0.2)), footstool)
        over_knee = vectors(d.between(0.45, 0.68), -sign * d.between(0.08, 0.26), hips_m - d.between(0.12, 0.3))
        on_knee, wide = vectors(d.between(0.3, 0.45), -sign * d.between(0.05, 0.2), hips_m + 0.08), d.chance(0.3)
        crosses = (crossing == sign) * 1.0
        ankle_m = mix(ankle_m, mix(over_knee, on_knee, wide), crosses)
        f.pose_leg(side, ankle_m, d.around(splay * (1 - crosses) + crosses * (85 * wide - 8), 7))
    f.pose_arms(figure.ARMS_SEATED, f.seat_m)
    f.posture[:] = SEATED


def seated_for_a_test(f: Figures) -> None:
    """Upright, curling an arm or waiting to rise."""
    d = f.draws
    f.seat_m = d.between(0.39, 0.5)
    f.pose_trunk(f.seat_m + d.between(0.07, 0.13), d.around(0, 7), 0.5)
    feet_m, half_width_m = d.between(0.28, 0.52), d.between(0.07, 0.22)
    for side, sign in SIDES:
        f.pose_leg(side, vectors(d.around(feet_m, 0.03), sign * half_width_m, f.ankle_m), d.around(5, 8))
    f.pose_arms(figure.ARMS_IN_TESTS, f.seat_m)
    f.posture[:] = SEATED


def _surface_m(f: Figures, bed_share: float) -> Doubles:
    f.bed_m = np.where(f.draws.chance(bed_share) > 0, f.draws.between(0.28, 0.68), np.nan)
    return np.nan_to_num(f.bed_m)


def lying(f: Figures) -> None:
    """On the back, a side or the front; flat, curled, twisted or propped up; on a bed or the floor."""
    d, surface_m = f.draws, _surface_m(f, 0.4)
    roll = d.either((4.5, d.around(0, 17)), (4, d.sign() * d.around(85, 25)), (1.5, d.around(180, 20)))
    sideways, on_back = np.abs(np.sin(np.radians(roll))), np.maximum(np.cos(np.radians(roll)), 0)
    f.pose_trunk(np.full(d.count, 2.0), sideways * d.between(0, 55), 1.8)
    curled, together = d.between(0, 1) * np.maximum(sideways, d.chance(0.55)), d.chance(0.5)
    for side, sign in SIDES:
        own = np.where(together, d.around(curled, 0.12), d.between(-0.3, 1))
        short = 1 - 0.55 * np.clip(own, 0, 1) ** 1.5
        ankle_m = vectors(sideways * d.between(-0.2, 0.45), sign * d.around(0.12, 0.12), 2 - short * f.leg_m)
        f.pose_leg(side, ankle_m, d.around(12, 25))
    f.pose_arms(figure.ARMS_LYING)
    legs, upright_m = slice(JOINT["hip_left"], ROOT), f.joints_m.copy()
    f.rotate(about(1, d.around(-89, 4)) @ about(2, roll + d.chance(0.5) * d.around(0, 22)))
    legs_m, f.joints_m[:] = f.joints_m[:, legs].copy(), upright_m
    propped = d.chance(0.35 + 0.1 * on_back) * d.between(0, 38)
    f.rotate(about(1, d.around(propped - 91, 4)) @ about(2, roll))
    f.joints_m[:, legs] = legs_m
    hips_m = d.either((3, d.between(0.06, 0.14)), (2, d.between(0.12, 0.24))) + 0.05 * sideways  # as on a cushion
    f.joints_m[..., 2] += (surface_m + hips_m - 2)[:, None]
    f.let_limbs_drop(surface_m)
    f.posture[:] = np.where(surface_m > 0, LYING, ON_FLOOR)


def sitting_flat(f: Figures) -> None:
    """On the floor or on a bed, with the legs out, drawn up, crossed or to one side."""
    d, surface_m = f.draws, _surface_m(f, 0.3)
    f.pose_trunk(surface_m + d.between(0.07, 0.14), d.between(-50, 40), 1.8)
    out_m, aside_m = d.between(0.25, 0.95), d.around(0, 0.16)
    for side, sign in SIDES:
        ankle_m = vectors(d.around(out_m, 0.15), d.around(aside_m + 0.1 * sign, 0.12), surface_m + f.ankle_m)
        f.pose_leg(side, ankle_m, d.either((2, d.around(8, 15)), (1, d.between(30, 85))))
    f.pose_arms(figure.ARMS_ON_FLOOR, surface_m)
    f.let_limbs_drop(surface_m)
    f.posture[:] = np.where(surface_m > 0, SEATED, ON_FLOOR)


def kneeling(f: Figures) -> None:
    """On one knee or both, sitting on the heels, or crawling."""
    d = f.draws
    thigh = np.radians(d.either((2, d.between(-12, 30)), (1, d.between(30, 68))))
    f.pose_trunk(0.06 + f.thigh_m * np.cos(thigh), d.either((1, d.between(-5, 50)), (1, d.between(60, 100))), 1.2)
    forward = d.sign() * d.chance(0.3)
    for side, sign in SIDES:
        behind = vectors(d.around(f.thigh_m * (np.sin(thigh) - 1), 0.06), sign * d.between(0.06, 0.2), 0.11)
        planted = vectors(d.between(0.15, 0.5), sign * d.between(0.1, 0.25), f.ankle_m)
        f.pose_leg(side, mix(behind, planted, (forward == sign) * 1.0), d.around(4, 8), 90.0 * (forward != sign))
    f.pose_arms(figure.ARMS_ON_FLOOR)
    f.joints_m[..., 2] = np.maximum(f.joints_m[..., 2], 0.03)
    f.posture[:] = ON_FLOOR


def falling(f: Figures) -> None:
    """Tipped over in any direction, with the knees giving way."""
    d = f.draws
    ankles_m = [vectors(d.around(0.08, 0.2), sign * d.around(0.13, 0.1), f.ankle_m) for _, sign in SIDES]
    _stand_on(f, ankles_m, d.between(0.5, 1), d.between(-10, 55), 2.0)
    f.pose_arms({"free": 4, "hang": 1, "hold": 1})
    toward = about(2, d.between(0, 360))
    f.rotate(toward @ about(1, d.between(12, 80)) @ toward.transpose(0, 2, 1))
    f.put_on(0.0)
    f.joints_m[..., 2] = np.maximum(f.joints_m[..., 2], 0.03)
    f.posture[:] = UNLABELLED


def captured(f: Figures, frames_m: Doubles, kind: str) -> None:
    """Frames of motion capture, varied in size, step length, stoop and arms."""
    d = f.draws
    joints_m = frames_m[d.rng.integers(len(frames_m), size=d.count)]
    mirrored = d.chance(0.5) > 0
    joints_m[mirrored] = joints_m[mirrored][:, [*OTHER_SIDE, ROOT]] * (1, -1, 1)
    f.joints_m[:] = joints_m
    chain = ("head", "spine_shoulder", "spine_base"), ("hip_left", "knee_left", "ankle_left")
    height_m = 0.17 + sum(length(f[names[k]] - f[names[k + 1]]) for names in chain for k in (0, 1))
    f.joints_m *= (f.stature_m / height_m)[:, None, None]
    f.joints_m[..., :2] -= f["spine_base"][:, None, :2].copy()
    if kind == "walk":
        _shorten_steps(f, d.either((1, d.between(0.85, 1.05)), (1, d.between(0.35, 0.9))))
    upper = [*range(JOINT["spine_base"]), *range(JOINT["shoulder_left"], JOINT["hip_left"]), ROOT]
    stoop = about(0, d.around(0, 2)) @ about(1, d.around(0, 3) + (kind == "walk") * d.chance(0.5) * d.between(0, 22))
    base = f["spine_base"][:, None]
    f.joints_m[:, upper] = base + turned(stoop[:, None], f.joints_m[:, upper] - base)

    hips_m, knees_m = f["spine_base"][:, 2], np.minimum(f["knee_left"], f["knee_right"])[:, 2]
    f.posture[:] = np.where((hips_m < 0.25) | (knees_m < 0.13), ON_FLOOR, np.where(hips_m > 0.45, ON_FEET, UNLABELLED))
    if kind == "chair":
        ankles_m = (f["ankle_left"] + f["ankle_right"])[:, 0] / 2
        down = hips_m - knees_m < 0.16
        f.seat_m = np.where(down, hips_m - d.between(0.07, 0.13), knees_m - d.between(0, 0.1))
        f.seat_behind_m = np.where(down, 0, np.maximum(0.36 - ankles_m, 0))
        f.posture[:] = np.where(hips_m - knees_m > 0.3, ON_FEET, np.where(down, SEATED, UNLABELLED))
    if kind != "lie":
        own_m, keeps = f.joints_m.copy(), d.chance(0.08 if kind == "chair" else 0.7) > 0
        habits = {"walk": figure.ARMS_ON_FEET, "chair": figure.ARMS_RISING}.get(kind, figure.ARMS_BENT)
        f.pose_arms(habits, np.nan_to_num(f.seat_m))
        f.joints_m[keeps] = own_m[keeps]


def _shorten_steps(f: Figures, share: Doubles) -> None:
    legs = slice(JOINT["knee_left"], ROOT)
    was_m = np.maximum(*(length(f[f"hip_{side}"] - f[f"ankle_{side}"]) for side, _ in SIDES))
    for side, _ in SIDES:
        ankle = f[f"ankle_{side}"]
        lifted_m = np.minimum(f[f"heel_{side}"], f[f"foot_{side}"])[:, 2] - 0.03
        shift_m = (share - 1)[:, None] * vectors(ankle[:, 0], 0, np.maximum(lifted_m, 0))
        f[f"knee_{side}"][:, 0] *= share
        for part in ("ankle", "heel", "foot"):
            f[f"{part}_{side}"] += shift_m
    now_m = np.maximum(*(length(f[f"hip_{side}"] - f[f"ankle_{side}"]) for side, _ in SIDES))
    legs_m = f.joints_m[:, legs].copy()
    f.joints_m[..., 2] += (was_m - now_m)[:, None]
    f.joints_m[:, legs] = legs_m


# With each, its share of the training set.
FAMILIES: tuple[tuple[Callable[[Figures], None], float], ...] = (
    *((on_feet, 15), (bending, 7), (rising, 10), (seated, 24), (seated_for_a_test, 6)),
    *((lying, 24), (sitting_flat, 3.5), (kneeling, 3.5), (falling, 2.5)),
)
CAPTURED_SHARES = {"walk": 10, "chair": 3, "bend": 1.5, "lie": 2.5}
