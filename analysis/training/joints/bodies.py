"""The surfaces that poses are dressed in: clothed meshes from a folder, and the simulator's capsules."""

import zipfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ....inputs.errors import InputError
from ....sensors.simulated import body as simulated
from ....tracker.kernel import Doubles, Floats, Ints
from ....tracker.tracks import JOINT, JOINTS
from .figure import ROOT
from .geometry import SIDES, Draws, about, axes_of, least_rotation, length, mix, turned, unit
from .rendering import MAX_MESH_POINTS

MESH_FILE, MOTION_FILE = "skins.npz", "motions.npz"
# The joints of both files, in our names.
_STORED = [JOINT["head"], JOINT["spine_shoulder"], ROOT, *range(JOINT["shoulder_left"], len(JOINTS))]
_MOTION_KINDS = {"stride": "walk", "slow": "walk", "chair": "chair", "bend": "bend", "squat": "bend", "lie": "lie"}
# A mesh's bones are its pelvis, chest and head, and then these, left before right. Each turns with an earlier one.
_LIMB_BONES = (
    ("shoulder", "elbow", 1),
    ("elbow", "wrist", -2),
    ("hip", "knee", 0),
    ("knee", "ankle", -2),
    ("heel", "foot", -2),
)
BONES = 3 + 2 * len(_LIMB_BONES)
BONES_A_POINT = 4


@dataclass(frozen=True, eq=False)
class Mesh:
    """A body at rest."""

    points_m: Floats
    bones: Ints  # for each point, the bones that move it
    shares: Floats  # and by how much, the largest first
    faces: Ints
    skirt: Ints  # more faces
    joints_m: Doubles

    def varied(self, rng: Generator) -> "Mesh":
        """Someone stouter or thinner, with other hair and looser clothes."""
        points_m, faces = self.points_m.astype(np.float64), np.vstack([self.faces, self.skirt])
        corners, normals = points_m[faces], np.zeros_like(points_m)
        np.add.at(normals, faces, np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, None])
        normals = unit(normals)
        normals *= np.sign(np.mean((points_m - points_m.mean(axis=0))[:, 0] * normals[:, 0]))
        by_bone_m = rng.normal(0, 0.005, BONES) + rng.normal(0.001, 0.004)
        by_bone_m[4::2] = by_bone_m[3::2]
        by_bone_m[:2] += rng.normal(0, 0.009)
        folds = sum(np.sin(points_m @ rng.normal(0, wave, 3) + rng.uniform(0, 7)) for wave in (5, 8, 12, 20, 30))
        out_m = (np.maximum(by_bone_m, -0.012)[self.bones] * self.shares).sum(axis=1) + rng.uniform(0, 0.004) * folds
        points_m = (points_m + normals * out_m[:, None]).astype(np.float32)
        return Mesh(points_m, self.bones, self.shares, self.faces, self.skirt, self.joints_m)

    @property
    def arch(self) -> Floats:
        """How much of the spine's curve moves each point."""
        low, high = self.joints_m[ROOT, 2], self.joints_m[JOINT["spine_shoulder"], 2]
        along = np.clip((self.points_m[:, 2] - low) / (high - low), 0, 1)
        return np.asarray(4 * along * (1 - along) * (self.shares * (self.bones < 2)).sum(axis=1), np.float32)

    def moves(self, joints_m: Doubles, draws: Draws) -> Floats:
        """For each pose and bone, the 3 x 4 matrix that takes the resting mesh there."""
        rest_m = self.joints_m[None]

        def span(joints: Doubles, start: int, end: int) -> Doubles:
            return joints[:, end] - joints[:, start]

        leg = [(JOINT["hip_left"], JOINT["knee_left"]), (JOINT["knee_left"], JOINT["ankle_left"])]
        now_m, was_m = (sum(length(span(joints, *bone)) for bone in leg) for joints in (joints_m, rest_m))
        girth = (np.sqrt(now_m / was_m) * draws.around(1, 0.025))[:, None, None]
        rotations: list[Doubles] = []
        moves = []

        def add(rotation: Doubles, start: int, end: int, stretches: bool = True) -> None:
            was, linear = span(rest_m, start, end), girth * np.eye(3)
            if stretches:
                stretch = np.clip(length(span(joints_m, start, end)) / length(was), 0.7, 1.4)
                linear = linear + (stretch[:, None, None] - girth) * np.outer(unit(was), unit(was))
            linear = rotation @ linear
            rotations.append(rotation)
            moves.append(np.dstack([linear, joints_m[:, start] - turned(linear, rest_m[:, start])]))

        def upright(low: int, high: int, across: str, turn_deg: Doubles | float = 0.0) -> Doubles:
            sides = JOINT[f"{across}_right"], JOINT[f"{across}_left"]
            now, was = (axes_of(span(joints, low, high), span(joints, *sides)) for joints in (joints_m, rest_m))
            return np.asarray(now @ about(2, turn_deg) @ was.transpose(0, 2, 1))

        neck, head = JOINT["spine_shoulder"], JOINT["head"]
        add(upright(ROOT, neck, "hip"), ROOT, neck)
        add(upright(ROOT, neck, "shoulder"), neck, ROOT)
        add(upright(neck, head, "shoulder", draws.chance(0.4) * draws.around(0, 30)), head, neck, False)
        for first, second, parent in _LIMB_BONES:
            for side, _ in SIDES:
                start, end, carried = JOINT[f"{first}_{side}"], JOINT[f"{second}_{side}"], rotations[parent]
                was = unit(turned(carried, span(rest_m, start, end)))
                add(least_rotation(was, unit(span(joints_m, start, end))) @ carried, start, end, first != "heel")
        return np.stack(moves, axis=1).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Bodies:
    """Without any, every figure is made of capsules and every pose is drawn at random."""

    meshes: list[Mesh] = field(default_factory=list)
    frames_m: dict[str, Doubles] = field(default_factory=dict)  # captured poses, by kind

    @classmethod
    def load(cls, folder: Path) -> "Bodies":
        """Reads MESH_FILE and MOTION_FILE, and nothing else of the folder."""
        try:
            meshes = [_mesh(**arrays) for _, arrays in _entries(folder / MESH_FILE)]
            takes = [(_MOTION_KINDS.get(kind), arrays["joints"]) for kind, arrays in _entries(folder / MOTION_FILE)]
            frames_m = {
                kind: _ours(np.concatenate([joints_m for each, joints_m in takes if each == kind]))
                for kind in sorted({kind for kind, _ in takes if kind})
            }
        except OSError as error:
            raise InputError(f"--bodies needs {MESH_FILE} and {MOTION_FILE} in {folder}: {error.strerror}") from None
        except (ValueError, TypeError, KeyError, IndexError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{MESH_FILE} or {MOTION_FILE} in {folder} is not as docs/reference/training.md describes"
            ) from None
        return cls(meshes, frames_m)


def _entries(path: Path) -> list[tuple[str, dict[str, np.ndarray]]]:
    found: dict[tuple[str, str], dict[str, np.ndarray]] = {}
    with np.load(path) as arrays:
        for key in arrays:
            kind, number, name = key.split("/")
            found.setdefault((kind, number), {})[name] = arrays[key]
    return [(kind, entry) for (kind, _), entry in sorted(found.items())]


def _ours(stored_m: np.ndarray) -> Doubles:
    joints_m = np.zeros((*stored_m.shape[:-2], ROOT + 1, 3))
    joints_m[..., _STORED, :] = stored_m
    if not np.isfinite(joints_m).all():
        raise ValueError("a joint has no place")
    hips_m = joints_m[..., [JOINT["hip_left"], JOINT["hip_right"]], :].mean(axis=-2)
    joints_m[..., JOINT["spine_base"], :] = hips_m
    joints_m[..., JOINT["spine_mid"], :] = mix(hips_m, joints_m[..., JOINT["spine_shoulder"], :], 0.5)
    return joints_m


def _mesh(points: np.ndarray, share: np.ndarray, faces: np.ndarray, skirt: np.ndarray, joints: np.ndarray) -> Mesh:
    corners = np.vstack([np.zeros((1, 3)), faces, skirt])
    if share.shape != (len(points), BONES) or not 0 <= corners.min() <= corners.max() < len(points):
        raise ValueError("the arrays of a mesh do not agree")
    if points.shape[1:] != (3,) or len(points) > MAX_MESH_POINTS or not (share.sum(axis=1) > 0).all():
        raise ValueError("a mesh has too many points, or one that no bone moves")
    bones = np.argsort(-share.astype(np.float32), axis=1, kind="stable")[:, :BONES_A_POINT]
    shares = np.take_along_axis(share.astype(np.float32), bones, axis=1)
    shares /= shares.sum(axis=1, keepdims=True)
    indices = (np.ascontiguousarray(array, np.int32) for array in (bones, faces, skirt))
    return Mesh(points.astype(np.float32), next(indices), shares, next(indices), next(indices), _ours(joints))


def capsules_of(joints_m: Doubles, stature_m: float, rng: Generator) -> Doubles:
    """The simulator's body on these poses: for each, rows of end, end and radius."""
    same = {"neck": "spine_shoulder", "spine": "spine_mid", "pelvis": "spine_base"}
    names = [same.get(name, "_".join(name.split("_")[::-1]).replace("toe", "foot")) for name in simulated.JOINTS]
    body = simulated.Body(stature_m, rng.uniform(0.85, 1.4), skirt=rng.random() < 0.2)
    return np.array([body.capsules(pose)[:, :7] for pose in joints_m[:, [JOINT[name] for name in names]]])
