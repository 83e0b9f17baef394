"""The numbers that the joint networks read from a sight.

The first network sees the silhouette as its distances from fixed points (Prokudin et al. 2019). The second sees what
lies around each joint of a guess, in the guessed body's own axes, as in cascaded pose regression (Dollar et al. 2010).
"""

import math
from typing import Any

import numpy as np

from ..kernel import Floats, kernel
from ..tracks import JOINT, JOINTS
from .sight import MAX_VOXELS, NO_READING, SCENE_CELL_M, SCENE_CELLS, SCENE_STEP_M, Sights

ANCHORS = 384
BLOCK_CELLS = 4
BLOCKS = SCENE_CELLS // BLOCK_CELLS
GENERAL_FEATURES = 7
WHOLE_FEATURES = ANCHORS + 2 * BLOCKS**2 + GENERAL_FEATURES
FARTHEST_M = 0.5  # from an anchor; beyond it, all that counts is that nothing is near
IN_FRONT_M = 0.3

# A probe lies this share of the way from one joint to another.
_ALONG_LIMBS = (
    *(("shoulder", "elbow", 0.5), ("elbow", "wrist", 0.5), ("elbow", "wrist", 1.35)),
    *(("hip", "knee", 0.5), ("knee", "ankle", 0.5)),
)
_PROBES = [
    *((name, name, 0.0) for name in JOINTS),
    *(("spine_mid", end, 0.5) for end in ("spine_base", "spine_shoulder")),
    *((f"{start}_{side}", f"{end}_{side}", share) for start, end, share in _ALONG_LIMBS for side in ("left", "right")),
]
_PROBE_ENDS = np.array([(JOINT[start], JOINT[end]) for start, end, _ in _PROBES])
_PROBE_SHARES = np.array([share for *_, share in _PROBES], np.float32)
PROBES, PROBE_FEATURES, JOINT_COUNT = len(_PROBES), 23, len(JOINTS)
# Fixed places about the neck, ahead, left and up. They show an arm wherever the guess has it.
_ARM_GRID_M = np.array(
    np.meshgrid((-0.1, 0.12, 0.22, 0.36), (-0.33, -0.2, -0.07, 0.07, 0.2, 0.33), (-0.5, -0.34, -0.19, -0.04, 0.13)),
    np.float32,
).reshape(3, -1)
ARM_GRID, ARM_GRID_REACH_M = _ARM_GRID_M.shape[1], 0.2
LOCAL_FEATURES = PROBES * PROBE_FEATURES + 3 * JOINT_COUNT + 9 + ARM_GRID + GENERAL_FEATURES
NEAR_M, WIDE_M = 0.17, 0.4  # the radii within which a probe looks
NEAR_M2, WIDE_M2 = 0.0015, 0.005  # the area below which its means shrink toward nothing
_BASE, _MID, _NECK = (JOINT[name] for name in ("spine_base", "spine_mid", "spine_shoulder"))
_HIP, _SHOULDER = JOINT["hip_left"], JOINT["shoulder_left"]  # the right one follows


def whole_features(sights: Sights, anchors_m: Floats) -> Floats:
    """A row for each sight. `anchors_m` has rows of x, y and z."""
    features = np.empty((len(sights), WHOLE_FEATURES), np.float32)
    _describe_wholes(sights, anchors_m, features)
    return features


def local_features(sights: Sights, guesses_m: Floats) -> tuple[Floats, Floats]:
    """A row for each sight and its guess; and each guess's ahead, left and up as rows, in sight axes."""
    features, axes = np.empty((len(sights), LOCAL_FEATURES), np.float32), np.empty((len(sights), 3, 3), np.float32)
    _describe_guesses(sights, guesses_m, features, axes)
    return features, axes


@kernel
def _describe_generally(sight: Any, out: Floats) -> None:
    voxels, area, top, bottom = sight.voxels, 0, 0, 0
    for p in range(sight.count):
        area, top, bottom = area + voxels[3, p], max(top, voxels[2, p]), min(bottom, voxels[2, p])
    height_m, distance_m = sight.centre_m[2], -sight.camera_m[1]
    out[0], out[1], out[2], out[3] = height_m, height_m + top / 1000, height_m + bottom / 1000, math.sqrt(area / 1e6)
    out[4], out[5], out[6] = distance_m, height_m + sight.camera_m[2], math.atan2(sight.camera_m[2], distance_m)


@kernel
def _describe_wholes(sights: Any, anchors_m: Floats, features: Floats) -> None:
    xs, ys, zs, mm = anchors_m[0], anchors_m[1], anchors_m[2], np.float32(0.001)
    for index in range(len(sights)):
        sight, out = sights[index], features[index]
        voxels, scene = sight.voxels, sight.scene
        out[:ANCHORS], out[ANCHORS:] = FARTHEST_M**2, 0
        for p in range(sight.count):
            x, y, z = mm * np.float32(voxels[0, p]), mm * np.float32(voxels[1, p]), mm * np.float32(voxels[2, p])
            for a in range(ANCHORS):
                dx, dy, dz = xs[a] - x, ys[a] - y, zs[a] - z
                square = dx * dx + dy * dy + dz * dz
                out[a] = square if square < out[a] else out[a]
        for a in range(ANCHORS):
            out[a] = np.sqrt(out[a])
        for v in range(SCENE_CELLS):
            for u in range(SCENE_CELLS):
                at = ANCHORS + 2 * (v // BLOCK_CELLS * BLOCKS + u // BLOCK_CELLS) + (scene[v, u] == NO_READING)
                out[at] += (scene[v, u] < -IN_FRONT_M / SCENE_STEP_M) / BLOCK_CELLS**2
        _describe_generally(sight, out[WHOLE_FEATURES - GENERAL_FEATURES :])


@kernel
def _body_axes(joints_m: Floats, axes: Floats) -> None:
    ahead, left, up = axes[0], axes[1], axes[2]
    for k in range(3):
        up[k] = joints_m[_NECK, k] - joints_m[_BASE, k] + 1e-4 * k
        left[k] = joints_m[_HIP, k] - joints_m[_HIP + 1, k] + joints_m[_SHOULDER, k] - joints_m[_SHOULDER + 1, k] + 1e-4
    for k in range(3):
        ahead[k] = left[k - 2] * up[k - 1] - left[k - 1] * up[k - 2]
    for k in range(3):
        left[k] = up[k - 2] * ahead[k - 1] - up[k - 1] * ahead[k - 2]
    for row in axes:
        row /= np.float32(math.sqrt(row[0] ** 2 + row[1] ** 2 + row[2] ** 2) + 1e-12)


@kernel
def _into(axes: Floats, x: np.float32, y: np.float32, z: np.float32) -> tuple[np.float32, np.float32, np.float32]:
    return (
        axes[0, 0] * x + axes[0, 1] * y + axes[0, 2] * z,
        axes[1, 0] * x + axes[1, 1] * y + axes[1, 2] * z,
        axes[2, 0] * x + axes[2, 1] * y + axes[2, 2] * z,
    )


@kernel
def _describe_near(cloud: Floats, count: int, probe_m: Floats, out: Floats) -> None:
    """The amount, mean and spread of the surface near a probe."""
    xs, ys, zs, areas, x0, y0, z0 = cloud[0], cloud[1], cloud[2], cloud[3], probe_m[0], probe_m[1], probe_m[2]
    total = sx = sy = sz = xx = yy = zz = xy = xz = yz = zero = np.float32(0)
    for p in range(count):
        x, y, z = xs[p] - x0, ys[p] - y0, zs[p] - z0
        near = np.float32(1) - (x * x + y * y + z * z) * np.float32(NEAR_M**-2)
        weight = areas[p] * near * near if near > zero else zero
        wx, wy, wz = weight * x, weight * y, weight * z
        total, sx, sy, sz = total + weight, sx + wx, sy + wy, sz + wz
        xx, yy, zz, xy, xz, yz = xx + wx * x, yy + wy * y, zz + wz * z, xy + wx * y, xz + wx * z, yz + wy * z
    scale, exact = 1 / (total + NEAR_M2), 1 / (total + 1e-9)
    out[0], out[1], out[2], out[3] = math.sqrt(total), sx * scale, sy * scale, sz * scale
    out[4], out[5], out[6] = (
        (xx - sx * sx * exact) * scale,
        (yy - sy * sy * exact) * scale,
        (zz - sz * sz * exact) * scale,
    )
    out[7], out[8], out[9] = (
        (xy - sx * sy * exact) * scale,
        (xz - sx * sz * exact) * scale,
        (yz - sy * sz * exact) * scale,
    )


@kernel
def _describe_wide(cloud: Floats, count: int, probe_m: Floats, probe: int, out: Floats) -> None:
    """The amount and mean of the surface around a probe, and of the surface to which no other probe is nearer."""
    xs, ys, zs, areas, x0, y0, z0 = cloud[0], cloud[1], cloud[2], cloud[3], probe_m[0], probe_m[1], probe_m[2]
    squares, owners, number = cloud[4], cloud[5], np.float32(probe)
    total = sx = sy = sz = own = ox = oy = oz = zero = np.float32(0)
    for p in range(count):
        x, y, z = xs[p] - x0, ys[p] - y0, zs[p] - z0
        near = np.float32(1) - (x * x + y * y + z * z) * np.float32(WIDE_M**-2)
        weight = areas[p] * near * near if near > zero else zero
        total, sx, sy, sz = total + weight, sx + weight * x, sy + weight * y, sz + weight * z
        # What no joint explains counts most: it is where a lost limb is.
        weight = areas[p] * squares[p] * np.float32(NEAR_M**-2) if owners[p] == number else zero
        own, ox, oy, oz = own + weight, ox + weight * x, oy + weight * y, oz + weight * z
    scale = 1 / (total + WIDE_M2)
    out[0], out[1], out[2], out[3] = math.sqrt(total), sx * scale, sy * scale, sz * scale
    scale = 1 / (own + NEAR_M2)
    out[4], out[5], out[6], out[7] = math.sqrt(own), ox * scale, oy * scale, oz * scale


@kernel
def _describe_arms(cloud: Floats, count: int, neck_m: Floats, out: Floats) -> None:
    xs, ys, zs = _ARM_GRID_M[0], _ARM_GRID_M[1], _ARM_GRID_M[2]
    out[:ARM_GRID] = ARM_GRID_REACH_M**2
    for p in range(count):
        x, y, z = cloud[0, p] - neck_m[0], cloud[1, p] - neck_m[1], cloud[2, p] - neck_m[2]
        if z > -0.7:
            for a in range(ARM_GRID):
                square = (xs[a] - x) * (xs[a] - x) + (ys[a] - y) * (ys[a] - y) + (zs[a] - z) * (zs[a] - z)
                out[a] = square if square < out[a] else out[a]
    for a in range(ARM_GRID):
        out[a] = np.sqrt(out[a])


@kernel
def _describe_cover(sight: Any, x: float, y: float, z: float, out: Floats) -> None:
    """What the camera sees in the direction of a place: something before it, behind it, or nothing."""
    distance_m, above_m = -sight.camera_m[1], sight.camera_m[2]
    range_m = max(math.sqrt(distance_m**2 + above_m**2), 1e-3)
    level, dip = distance_m / range_m, above_m / range_m
    beyond_m = level * y - dip * z
    scale = range_m / SCENE_CELL_M / max(range_m + beyond_m, 0.05)
    column, row = SCENE_CELLS / 2 + scale * x, SCENE_CELLS / 2 + scale * (dip * y + level * z)
    seen = sight.scene[int(row), int(column)] if 0 <= column < SCENE_CELLS and 0 <= row < SCENE_CELLS else NO_READING
    gap_m = 0.0 if seen == NO_READING else seen * SCENE_STEP_M - beyond_m
    out[0], out[1], out[2] = min(max(gap_m, -0.4), 0.3), min(max(-0.15 - gap_m, 0), 0.5), seen == NO_READING
    out[3] = sight.centre_m[2] + z


@kernel
def _describe_guesses(sights: Any, guesses_m: Floats, features: Floats, all_axes: Floats) -> None:
    cloud, probes_m, mm = np.empty((6, MAX_VOXELS), np.float32), np.empty((PROBES, 3), np.float32), np.float32(0.001)
    xs, ys, zs, areas, squares, owners = cloud[0], cloud[1], cloud[2], cloud[3], cloud[4], cloud[5]
    for index in range(len(sights)):
        sight, joints_m, out, axes = sights[index], guesses_m[index], features[index], all_axes[index]
        voxels, count = sight.voxels, min((sight.count + 31) // 32 * 32, MAX_VOXELS)  # whole vectors
        _body_axes(joints_m, axes)
        for p in range(count):
            x, y, z = _into(axes, np.float32(voxels[0, p]), np.float32(voxels[1, p]), np.float32(voxels[2, p]))
            xs[p], ys[p], zs[p], areas[p] = mm * x, mm * y, mm * z, mm * mm * np.float32(voxels[3, p])
        areas[sight.count :], squares[:], owners[:] = 0, 0.6**2, -1
        for probe in range(PROBES):
            start, end, share = joints_m[_PROBE_ENDS[probe, 0]], joints_m[_PROBE_ENDS[probe, 1]], _PROBE_SHARES[probe]
            x, y = start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])
            z = start[2] + share * (end[2] - start[2])
            _describe_cover(sight, x, y, z, out[probe * PROBE_FEATURES + 19 :])
            x, y, z = _into(axes, x, y, z)
            probes_m[probe, 0], probes_m[probe, 1], probes_m[probe, 2], number = x, y, z, np.float32(probe)
            for p in range(count):
                square = (xs[p] - x) * (xs[p] - x) + (ys[p] - y) * (ys[p] - y) + (zs[p] - z) * (zs[p] - z)
                owners[p] = number if square < squares[p] else owners[p]
                squares[p] = square if square < squares[p] else squares[p]
        range_m = np.float32(math.hypot(sight.camera_m[1], sight.camera_m[2]) + 1e-6)
        toward = _into(axes, np.float32(0), sight.camera_m[1] / range_m, sight.camera_m[2] / range_m)
        for probe in range(PROBES):
            own = out[probe * PROBE_FEATURES :]
            _describe_near(cloud, count, probes_m[probe], own)
            _describe_wide(cloud, count, probes_m[probe], probe, own[10:])
            own[18] = own[1] * toward[0] + own[2] * toward[1] + own[3] * toward[2]
        rest = out[PROBES * PROBE_FEATURES :]
        for k in range(3):
            for joint in range(JOINT_COUNT):
                rest[3 * joint + k] = probes_m[joint, k] - (probes_m[_MID, k] if joint != _MID else 0)
            at = 3 * (JOINT_COUNT + k)
            rest[at], rest[at + 1], rest[at + 2] = toward[k], axes[k, 2], axes[k, 0]
        _describe_arms(cloud, sight.count, probes_m[_NECK], rest[3 * JOINT_COUNT + 9 :])
        _describe_generally(sight, out[LOCAL_FEATURES - GENERAL_FEATURES :])
