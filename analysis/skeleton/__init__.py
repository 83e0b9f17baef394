"""Skeletons with named joints, from every supported file format. docs/reference/skeletons.md describes the formats."""

from .joints import BONES, JOINT, JOINTS
from .reading import read_people, read_skeleton
from .skeleton import Skeleton, from_array

__all__ = ["BONES", "JOINT", "JOINTS", "Skeleton", "from_array", "read_people", "read_skeleton"]
