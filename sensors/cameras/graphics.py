"""What the Femto Bolt's depth engine needs of the host. Without it the engine aborts the process, with code 204."""

import ctypes
import os

_LIBRARIES = {"libEGL.so.1": "libegl1", "libGL.so.1": "libgl1"}  # the second is loaded only once the stream starts


def _egl_starts() -> bool:
    """On the default display, as the engine asks for it."""
    egl = ctypes.CDLL("libEGL.so.1")
    egl.eglGetDisplay.restype = ctypes.c_void_p
    display = ctypes.c_void_p(egl.eglGetDisplay(None))
    if starts := bool(display and egl.eglInitialize(display, None, None)):
        egl.eglTerminate(display)
    return starts


def prepare_graphics() -> str | None:
    """Make EGL usable in this process, or say why not. A driver can crash, so only the camera's process asks."""
    for library, package in _LIBRARIES.items():
        try:
            ctypes.CDLL(library)
        except OSError:
            return f"the Femto Bolt's depth engine needs {library}; run: apt install {package}"
    if _egl_starts():
        return None
    os.environ.setdefault("EGL_PLATFORM", "surfaceless")  # Mesa's default is an X session, which a service lacks
    if _egl_starts():
        return None
    return "the Femto Bolt's depth engine finds no graphics driver; install the GPU's, such as libgl1-mesa-dri"
