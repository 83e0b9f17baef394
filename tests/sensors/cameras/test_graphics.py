import ctypes.util
import os
import subprocess
import sys

import pytest

from homegait.sensors.cameras import graphics


def test_a_missing_library_names_its_package(monkeypatch):
    monkeypatch.setattr(graphics, "_LIBRARIES", {"libabsent.so.1": "libgl1"})
    assert graphics.prepare_graphics().endswith("needs libabsent.so.1; run: apt install libgl1")


@pytest.mark.skipif(not all(map(ctypes.util.find_library, ("EGL_mesa", "GL"))), reason="needs Mesa")
@pytest.mark.parametrize(("drivers", "says"), [({}, "None"), ({"__EGL_VENDOR_LIBRARY_DIRS": "/absent"}, "no graphics")])
def test_egl_starts_without_a_display_but_not_without_a_driver(drivers, says):
    headless = {name: value for name, value in os.environ.items() if not name.endswith(("DISPLAY", "EGL_PLATFORM"))}
    code = f"from {graphics.__name__} import *; print(prepare_graphics())"
    assert says in subprocess.check_output([sys.executable, "-P", "-c", code], env=headless | drivers, text=True)
