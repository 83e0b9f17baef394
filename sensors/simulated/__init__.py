"""A simulated room with scripted people, seen by a depth camera, with known truth. See docs/reference/simulator.md."""

from .body import JOINT, JOINTS, Body
from .camera import NO_FAULTS, STRUCTURED_LIGHT, WIDE_ANGLE_DISTORTION, Camera, Faults, Knock
from .flat import LivingRoom, demo_scene
from .gait import Gait
from .person import Person
from .room import Bed, Box, Chair, Room, Sofa, Table
from .scene import Scene
from .things import Cat, Curtain, Dog, Door, DroppedCoat, PushedChair, RobotVacuum
from .timeline import Posture
from .variety import random_scene

__all__ = [
    "JOINT",
    "JOINTS",
    "NO_FAULTS",
    "STRUCTURED_LIGHT",
    "WIDE_ANGLE_DISTORTION",
    "Bed",
    "Body",
    "Box",
    "Camera",
    "Cat",
    "Chair",
    "Curtain",
    "Dog",
    "Door",
    "DroppedCoat",
    "Faults",
    "Gait",
    "Knock",
    "LivingRoom",
    "Person",
    "Posture",
    "PushedChair",
    "RobotVacuum",
    "Room",
    "Scene",
    "Sofa",
    "Table",
    "demo_scene",
    "random_scene",
]
