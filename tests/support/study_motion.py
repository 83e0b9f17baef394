"""Movements with known truth for the studies: a stick figure's exercises, and an IMU on a walking foot."""

import numpy as np
from scipy.spatial.transform import Rotation

from homegait.analysis.skeleton.joints import JOINT, JOINTS

FPS = 30


def _down(angle, length):
    """A segment that hangs from its joint, swung forward by `angle`."""
    return length * np.column_stack([np.sin(angle), 0 * angle, -np.cos(angle)])


def exercise(kind, cycles=5, period_s=1.2, size=1.0, lean=0.0, seed=0, arm="right", noise_m=0.004):
    """Kinect v2 joints with z up, facing x, with half a second of rest at each end. `lean` is in radians."""
    random = np.random.default_rng(seed)
    time_s = np.arange(round((cycles * period_s + 1) * FPS)) / FPS
    turns = np.clip((time_s - 0.5) / period_s, 0, cycles)
    swing, out, rest = np.sin(2 * np.pi * turns), np.sin(np.pi * turns) ** 2, 0 * turns
    joints = {"spine_base": np.zeros((len(turns), 3))}
    tilt = np.broadcast_to(lean, cycles)[np.minimum(turns.astype(int), cycles - 1)] * abs(swing)
    for name, height in (("spine_mid", 0.27), ("spine_shoulder", 0.5), ("neck", 0.57), ("head", 0.7)):
        joints[name] = -_down(-tilt, height)
    for side, sign in (("left", 1), ("right", -1)):
        thigh, shank = {
            "walk": (0.35 * size * sign * swing, 0.35 * size * sign * swing),
            "step": (1.1 * size * np.maximum(sign * swing, 0), -0.6 * size * np.maximum(sign * swing, 0)),
            "sit_to_stand": (1.5 * (1 - size * out), rest),
            "arm_curl": (rest, rest),
        }[kind]
        forearm = 2.4 * size * out if kind == "arm_curl" and side == arm else rest
        place = joints[f"hip_{side}"] = joints["spine_base"] + [0, 0.09 * sign, -0.03]
        for part, step in (("knee", _down(thigh, 0.42)), ("ankle", _down(shank, 0.42)), ("foot", [0.12, 0, -0.06])):
            place = joints[f"{part}_{side}"] = place + step
        place = joints[f"shoulder_{side}"] = joints["spine_shoulder"] + [0, 0.18 * sign, 0]
        place = joints[f"elbow_{side}"] = place + _down(rest, 0.28)
        for part, length in (("wrist", 0.25), ("hand", 0.07), ("thumb", 0.02), ("hand_tip", 0.04)):
            place = joints[f"{part}_{side}"] = place + _down(forearm, length)
    positions = np.stack([joints[name] for name in JOINTS], axis=1)
    positions[..., 2] -= positions[:, [JOINT["foot_left"], JOINT["foot_right"]], 2].min(axis=1, keepdims=True) - 0.02
    return positions + np.array([2.0, 0.5, 0]) + random.normal(0, noise_m, positions.shape)


def foot_imu(length_m=1.2, time_s=1.1, strides=8, rate_hz=104.0, seed=0):
    """Acceleration (m/s^2) and rotation (rad/s) of a sensor mounted at random. The foot moves for 65 % of a stride,
    rises 0.1 m, and pitches to -50 and +20 degrees."""
    random, fine = np.random.default_rng(seed), 10
    step_s = 1 / rate_hz / fine
    turns = np.clip((np.arange(0, strides * time_s + 2, step_s) - 1) / time_s, 0, strides)
    moved = np.minimum(turns % 1 / 0.65, 1)
    ahead = length_m * (turns // 1 + moved - np.sin(2 * np.pi * moved) / (2 * np.pi))
    position = np.column_stack([ahead, 0 * ahead, 0.1 * np.sin(np.pi * moved) ** 4])
    knot = np.interp(moved, [0, 0.3, 0.8, 1], [0, 1, 2, 3])
    pitch = np.radians(np.interp(knot - np.sin(2 * np.pi * knot) / (2 * np.pi) * 0.8, range(4), [0, -50, 20, 0]))
    force = np.gradient(np.gradient(position, step_s, axis=0), step_s, axis=0) + np.array([0, 0, 9.81])
    mounting = Rotation.from_rotvec(random.normal(size=3))
    acceleration = mounting.apply(Rotation.from_rotvec(np.outer(pitch[::fine], [0, 1, 0])).apply(force[::fine]))
    rotation = mounting.apply(np.outer(np.gradient(pitch, step_s)[::fine], [0, -1, 0]))
    return np.hstack([acceleration, rotation]) + random.normal(0, [0.02] * 3 + [0.003] * 3, (len(rotation), 6))
