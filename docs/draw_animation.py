"""Draws the README's animation: python docs/draw_animation.py [FILE.gif]

The simulator gives only the depth. The skeleton, the plan and the captions are what the product finds in it.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import grey_closing, median_filter

from homegait.analysis.findings import Findings
from homegait.analysis.settings import AnalysisSettings
from homegait.analysis.skeleton import BONES, JOINT
from homegait.analysis.skeleton.tracked import skeleton_of
from homegait.sensors.simulated import Chair, Gait, Person, Scene, demo_scene
from homegait.tracker.tracker import track_recording
from homegait.tracker.tracks import State
from homegait.tracker.view import to_room

WIDTH_PX, HEIGHT_PX, BAND_PX = 320, 240, 30  # a panel is as large as a frame; a band holds a line of text
FINE = 3  # lines are drawn this much larger and then shrunk, which smooths them
ZOOM = 1.3  # of the skeleton, beside the depth
EVERY_S = 2 / 15
DEPTHS_M = 1.6, 6.6
NOISE = 0.03  # a pixel is redrawn only when its depth changes by more than this share, which keeps the file small
PLAN_PX_PER_M, PLAN_LEFT_M, PLAN_FAR_M = 42, -3.8, 5.5
INK, BLUE, RED, GROUND = "#1c2430", "#17508f", "#b3261e", "#f3f5f8"
FURNITURE = {"seat": "#c9d8ea", "table": "#d9dde3", "tall": "#b4bcc7"}
STATES = {State.ACTIVE: "Moving", State.RESTING: "Standing", State.SEATED: "Seated", State.ON_FLOOR: "On the floor"}


def story() -> Scene:
    """A walk, a seat, a stand-up and a fall, in the demo's flat."""
    flat = demo_scene()
    armchair = next(each for each in flat.room.furniture if isinstance(each, Chair))
    resident = Person((-3.2, 2.9), body=flat.people[0].body, gait=Gait(0.9), enters_s=1, walking=True)
    resident.walk_to((0.2, 2.9), armchair.at(0.36)).sit_down(armchair).stay(1.2).stand_up(1.9).stand(0.3)
    resident.walk_to((0.8, 3.1), (0.1, 3.1)).fall("forward").stay(2)
    return Scene([resident], camera=flat.camera, room=flat.room)


def on_plan(places_m) -> list[tuple[float, float]]:
    scale = PLAN_PX_PER_M * FINE
    return [((x_m - PLAN_LEFT_M) * scale, (PLAN_FAR_M - y_m) * scale) for x_m, y_m in places_m]


def dot(draw: ImageDraw.ImageDraw, place: tuple[float, float], radius_px: float, colour: str) -> None:
    x, y, radius = *place, radius_px * FINE
    draw.ellipse((x - radius, y - radius, x + radius, y + radius), colour)


class Panels:
    def __init__(self, scene: Scene) -> None:
        self.recording = track_recording(scene, live=True)
        self.found = Findings.of(self.recording, AnalysisSettings()).to_json()
        (self.points,) = self.recording.tracks
        self.skeleton, self.lens = skeleton_of(self.points), scene.camera.lens
        self.shown_m = np.zeros((self.lens.height, self.lens.width))

    def depth(self, frame) -> Image.Image:
        filled = np.where(frame.depth > 0, frame.depth, grey_closing(frame.depth, 7))  # without its small holes
        depth_m = median_filter(filled, 3) * frame.depth_unit_m
        self.shown_m = np.where(abs(depth_m - self.shown_m) > NOISE * depth_m, depth_m, self.shown_m)
        colours = colormaps["turbo_r"](np.interp(self.shown_m, DEPTHS_M, (0, 1)), bytes=True)
        return Image.fromarray(np.where(self.shown_m[..., None] > 0, colours[..., :3], 0).astype(np.uint8))

    def _as_seen(self, places_m) -> list[tuple[float, float]]:
        pose, lens = self.recording.pose, self.lens
        x, y, z = ((np.array(places_m) - [0, 0, pose.camera_height_m]) @ to_room(pose)).T
        across, down = x / z * lens.fx * ZOOM + lens.cx, y / z * lens.fy * ZOOM + lens.cy
        return list(zip(across * FINE, down * FINE, strict=True))

    def body(self, draw: ImageDraw.ImageDraw, time_s: float) -> None:
        for at_m in np.arange(-3, 3.1, 0.5):
            for line in ([(at_m, 1, 0), (at_m, 5.5, 0)], [(-3, 4 + at_m / 2, 0), (3, 4 + at_m / 2, 0)]):
                draw.line(self._as_seen(line), "#cfd6df", FINE)
        if time_s >= self.skeleton.time_s[0]:
            joints = self._as_seen(self.skeleton.positions_m[abs(self.skeleton.time_s - time_s).argmin()])
            for start, end in BONES:
                if np.isnan(joints[JOINT[end]]).any():  # depth gives no hands
                    continue
                colour = "#6f9fd0" if end.endswith("left") else BLUE
                draw.line([joints[JOINT[start]], joints[JOINT[end]]], colour, 3 * FINE)
                dot(draw, joints[JOINT[end]], 1.5, colour)
            dot(draw, joints[JOINT["head"]], 6, BLUE)

    def plan(self, draw: ImageDraw.ImageDraw, time_s: float) -> None:
        for piece in self.recording.room.furniture():
            draw.polygon(on_plan(piece.outline_m), FURNITURE[piece.kind])
        draw.polygon(on_plan([(0, 0.2), (-0.15, -0.1), (0.15, -0.1)]), INK)
        so_far = self.points[self.points["time_s"] <= time_s]
        if path := on_plan(zip(so_far["centre_x_m"], so_far["centre_y_m"], strict=True)):
            draw.line(path, BLUE, FINE)
            dot(draw, path[-1], 5, RED if self.has_fallen(time_s) else BLUE)

    def has_fallen(self, time_s: float) -> bool:
        return any(fall["time_s"] <= time_s for fall in self.found["falls"])

    def captions(self, time_s: float) -> list[str]:
        """The state, and what has been measured so far."""
        measured = [(each["end_s"], f"Walk: {each['speed_mps']:.2f} m/s") for each in self.found["walks"]]
        measured += [(each["end_s"], f"Stand-up: {each['duration_s']:.1f} s") for each in self.found["stand_ups"]]
        measured += [(each["time_s"], "Fall") for each in self.found["falls"]]
        states = self.points["state"][self.points["time_s"] <= time_s]
        now = STATES.get(State(states[-1]), "In view") if len(states) else "Nobody in view"
        return [now, "     ".join(text for end_s, text in sorted(measured) if end_s <= time_s)]

    def picture(self, frame) -> Image.Image:
        whole = Image.new("RGB", (3 * WIDTH_PX + 16, HEIGHT_PX + 2 * BAND_PX), "white")
        panels = [self.depth(frame)]
        for fill in (self.body, self.plan):
            large = Image.new("RGB", (WIDTH_PX * FINE, HEIGHT_PX * FINE), GROUND)
            fill(ImageDraw.Draw(large), frame.time_s)
            panels.append(large.reduce(FINE))
        draw, font = ImageDraw.Draw(whole), ImageFont.load_default(15)
        for place, (title, panel) in enumerate(zip(("Simulated depth", "Skeleton", "Plan"), panels, strict=True)):
            whole.paste(panel, (place * (WIDTH_PX + 8), BAND_PX))
            draw.text((place * (WIDTH_PX + 8) + 4, 7), title, INK, font)
        colour = RED if self.has_fallen(frame.time_s) else INK
        for place, caption in enumerate(self.captions(frame.time_s)):
            draw.text((place * (WIDTH_PX + 8) + 4, BAND_PX + HEIGHT_PX + 7), caption, colour, font)
        return whole


def main(file: Path) -> None:
    scene = story()
    panels, step = Panels(scene), round(EVERY_S * scene.camera.fps)
    pictures = [panels.picture(frame) for number, frame in enumerate(scene) if number % step == 0]
    both = Image.fromarray(np.vstack([pictures[len(pictures) // 4], pictures[-1]]))
    palette = both.quantize(96, Image.Quantize.MAXCOVERAGE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    first.save(file, save_all=True, append_images=rest, duration=round(EVERY_S * 1000), loop=0)
    print(f"{file}: {panels.captions(scene.duration_s)[1]}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("animation.gif"))
