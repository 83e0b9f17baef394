"""A kernel that `warm_up` misses is compiled live, which on a board stops tracking for seconds and keeps 100 MB."""

import subprocess
import sys

# In a process of its own, since other tests have loaded kernels into this one.
SCRIPT = """
import ast, inspect
from homegait.sensors.simulated import Camera, Chair, Person, Scene
from homegait.tracker import kernel, tracker

tracker.warm_up()
kernels = {each.py_func: each for each in kernel._compiled}
loaded = {function: len(each.signatures) for function, each in kernels.items()}
inner = {
    (function.__module__, node.id)
    for function in kernels
    for node in ast.walk(ast.parse(inspect.getsource(function)))
    if isinstance(node, ast.Name)
}
missed = [f.__name__ for f in kernels if not loaded[f] and (f.__module__, f.__name__) not in inner]
assert not missed, f"never run: {missed}"

person = Person((-3.5, 3), enters_s=1, walking=True).walk_to((0, 3)).sit_down(Chair(0.4, 3.9)).stay(3).stand_up()
tracker.track_recording(Scene([person.fall().stay(2)], camera=Camera(fps=5)), live=True)
missed = [function.__name__ for function, each in kernels.items() if len(each.signatures) > loaded[function]]
assert not missed, f"run with other types: {missed}"
"""


def test_no_kernel_is_left_to_be_compiled_live():
    subprocess.run([sys.executable, "-P", "-c", SCRIPT], check=True)
