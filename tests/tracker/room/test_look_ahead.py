import numpy as np

from homegait.sensors.frame import Frame
from homegait.sensors.lens import Lens
from homegait.tracker.room.look_ahead import look_ahead
from homegait.tracker.view import View


def test_someone_who_stays_before_a_surface_that_seldom_reads_is_not_learned_as_the_room():
    rng, rays, frames = np.random.default_rng(0), Lens.centred(80, 60, 70.0).rays(), []
    for index in range(450):
        depth = np.full((60, 80), 4000, np.uint16)
        depth[10:50, 10:70] *= rng.random((40, 60)) < 0.3  # a dark rug
        if index > 100:
            depth[20:40, 20:60] = 3500
        frames.append(Frame(depth, index / 15, rays))
    room = look_ahead(frames, View(frames[0], 7.0))
    assert ((room.mean_mm == 3500) & ~room.voids).sum() < 8


def test_a_stem_that_flickers_with_the_wall_behind_it_is_part_of_the_room_and_a_sitter_who_leaves_is_not():
    rng, rays, frames = np.random.default_rng(0), Lens.centred(80, 60, 70.0).rays(), []
    for index in range(450):
        depth = np.full((60, 80), 4000, np.uint16)
        depth[10:50, 10:12] = np.where(rng.random((40, 2)) < 0.8, 2000, 4000)
        if index < 350:
            depth[20:40, 40:60] = 3000
        frames.append(Frame(depth, index / 15, rays))
    room = look_ahead(frames, View(frames[0], 7.0))
    assert (room.mean_mm[10:50, 10:12] == 2000).all()
    assert (room.mean_mm[20:40, 40:60] == 4000).all()


def test_a_head_that_passes_once_through_a_void_is_not_the_wall_beside_it():
    """A mirror image is as far behind the glass as its person is before it, and so at times level with another wall."""
    rays, frames = Lens.centred(80, 60, 70.0).rays(), []
    for index in range(450):
        depth = np.full((60, 80), 5000, np.uint16)
        depth[10:50, 10:70] = 0
        if 100 <= index < 130:
            left = 2 * (index - 100) + 10
            depth[12:20, left : left + 8] = 4950
        frames.append(Frame(depth, index / 15, rays))
    room = look_ahead(frames, View(frames[0], 7.0))
    assert ((room.mean_mm == 4950) & ~room.voids)[:, 20:60].sum() < 8
