"""The Azure Kinect's calls for every frame, made straight to libk4a, as its k4a.h declares them.

pyk4a 1.5.0 cannot make them for long. Each that finds no sample or no image drops a reference to None, which aborts
Python 3.11 within minutes, and each that gives a capture leaks another.
"""

import ctypes
import struct
from ctypes import c_char_p, c_int, c_size_t, c_uint64, c_void_p, py_object
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..frame import Vector

_SUCCEEDED, _TIMEOUT = 0, 2  # k4a_wait_result_t
_IMU_SAMPLE = struct.Struct("=4x3f32x")  # the acceleration in a k4a_imu_sample_t
_CAPSULE_NAME = ctypes.PYFUNCTYPE(c_char_p, py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_CAPSULE_POINTER = ctypes.PYFUNCTYPE(c_void_p, py_object, c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))


class StreamError(Exception):
    """The stream has ended for good, as it does when USB is lost."""


class Streams:
    """Of a device that pyk4a has opened and started, and until pyk4a stops it."""

    def __init__(self, handle: int | None, binding_path: str) -> None:
        self._device, self._sample = c_void_p(handle), ctypes.create_string_buffer(_IMU_SAMPLE.size)
        scopes = ctypes.CDLL(None), ctypes.CDLL(binding_path)  # in the linker's order, to find what pyk4a has found

        def function(name: str, result: Any, *arguments: Any) -> Any:
            scope = next(scope for scope in scopes if hasattr(scope, f"k4a_{name}"))
            return ctypes.CFUNCTYPE(result, c_void_p, *arguments)((f"k4a_{name}", scope))

        self._get_capture = function("device_get_capture", c_int, ctypes.POINTER(c_void_p), c_int)
        self._get_sample = function("device_get_imu_sample", c_int, c_void_p, c_int)
        self._get_image = function("capture_get_depth_image", c_void_p)
        self._buffer, self._size = function("image_get_buffer", c_void_p), function("image_get_size", c_size_t)
        self._stamp_us = function("image_get_device_timestamp_usec", c_uint64)
        self._release_image, self._release_capture = function("image_release", None), function("capture_release", None)

    @classmethod
    def of(cls, sdk: Any, device: Any) -> Self | None:
        """None for a binding that keeps its handle otherwise than 1.5.0 does."""
        capsule = getattr(device, "_device_handle", None)
        if type(capsule).__name__ != "PyCapsule":
            return None
        handle = c_void_p.from_address(_CAPSULE_POINTER(capsule, _CAPSULE_NAME(capsule))).value
        return cls(handle, sdk.module.k4a_module.__file__)

    def depth(self, shape: tuple[int, int], timeout_ms: int) -> tuple[NDArray[np.uint16], float] | None:
        """A copy of the next image and its stamp in seconds, or None for now."""
        capture = c_void_p()
        if (result := self._get_capture(self._device, capture, timeout_ms)) == _TIMEOUT:
            return None
        if result != _SUCCEEDED:
            raise StreamError("its USB stream broke off")
        image = self._get_image(capture)
        self._release_capture(capture)  # the image has a count of its own
        if not image:
            return None
        try:
            depth = np.empty(shape, np.uint16)
            if self._size(image) != depth.nbytes:
                raise StreamError("it sent an image of another size than its mode has")
            ctypes.memmove(depth.ctypes.data, self._buffer(image), depth.nbytes)
            return depth, self._stamp_us(image) / 1e6
        finally:
            self._release_image(image)

    def accelerations(self, most: int) -> list[Vector]:
        """Those that are waiting. There are none once the IMU has failed."""
        samples: list[Vector] = []
        while len(samples) < most and self._get_sample(self._device, self._sample, 0) == _SUCCEEDED:
            samples.append(_IMU_SAMPLE.unpack(self._sample))
        return samples
