"""Checks that need no open camera: the SDK, USB, the board and the display.

Each problem is one line with its fix. `root` stands for / in tests.
"""

import ctypes
import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from .sdk import CameraError, load_sdk

_ROOT = Path("/")
_MICROSOFT, _ORBBEC = 0x045E, 0x2BC5
_KINECT_HUBS, _KINECT_DEPTH, _KINECT_COLOUR = (0x097A, 0x097B), 0x097C, 0x097D
_FEMTO_MEGA = 0x0669
# (vendor, product) -> model and source, from the vendors' udev rules. Other Orbbec products go by their own name.
_MODELS = {
    (_MICROSOFT, _KINECT_DEPTH): ("Azure Kinect", "kinect"),
    (_ORBBEC, 0x066B): ("Femto Bolt", "orbbec"),
    (_ORBBEC, _FEMTO_MEGA): ("Femto Mega", "orbbec"),
    (_ORBBEC, 0x0401): ("Astra", "openni2"),
    (_ORBBEC, 0x0402): ("Astra S", "openni2"),
    (_ORBBEC, 0x0403): ("Astra Pro", "openni2"),
    (_ORBBEC, 0x0404): ("Astra Mini", "openni2"),
    (_ORBBEC, 0x0407): ("Astra Mini S", "openni2"),
    (0x1D27, 0x0600): ("Xtion", "openni2"),
    (0x1D27, 0x0601): ("Xtion", "openni2"),
}
_ORBBEC_COLOUR_PRODUCTS = range(0x0500, 0x0600)
# Products that only version 1 of Orbbec's SDK drives, by its README and udev rules.
_UNSUPPORTED = {
    0x060F: "Astra Pro Plus",
    0x0614: "first Gemini",
    0x0635: "first Femto",
    0x0638: "Femto W",
    0x065C: "Gemini E",
    0x065D: "Gemini E Lite",
    0x0671: "Gemini 2 XL",
    **dict.fromkeys((0x0632, 0x0633, 0x0636, 0x0637), "Astra+"),
}
_BOOTLOADERS = (0x0300, 0x0301, 0x0400, 0x0501)  # the SDK's DevicePids.hpp
_ASTRA_PRO, _ASTRA_PRO_COLOUR = 0x0403, 0x0501
_MADE_FOR_USB2 = (0x065B, 0x065E, 0x069D)  # of the products of SDK 2: Astra Mini Pro, Mini S Pro and Pro 2
_NEED_USB3 = ("Azure Kinect", "Femto Bolt", "Femto Mega")
_NEED_GPU = ("Azure Kinect", "Femto Bolt")  # they compute depth on the host
_USB3_MBPS = 5000
_OPENGL = (4, 4)


@dataclass(frozen=True)
class UsbCamera:
    model: str
    source: str  # one of CAMERAS
    serial: str | None
    speed_mbps: float
    node: Path  # what the SDK opens
    permitted: bool
    is_usb3: bool = False  # by its make, whatever its link


def sdk_problem(source: str) -> str | None:
    try:
        load_sdk(source)
    except CameraError as error:
        return str(error)
    return None


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip("\0 \n")
    except OSError:
        return ""


def _usb_devices(root: Path) -> list[tuple[int, int, Path]]:
    """Vendor, product and sysfs folder."""
    devices = []
    for folder in sorted(root.glob("sys/bus/usb/devices/*")):
        vendor, product = _text(folder / "idVendor"), _text(folder / "idProduct")
        if vendor and product:  # interfaces have neither
            devices.append((int(vendor, 16), int(product, 16), folder))
    return devices


def _node(root: Path, folder: Path) -> Path:
    return root / "dev/bus/usb" / _text(folder / "busnum").zfill(3) / _text(folder / "devnum").zfill(3)


def _video_nodes(root: Path) -> list[Path]:
    """Those of every Femto Mega, which the SDK reads through V4L2."""
    folders = (folder for vendor, product, folder in _usb_devices(root) if (vendor, product) == (_ORBBEC, _FEMTO_MEGA))
    return [root / "dev" / node.name for folder in folders for node in sorted(folder.glob("*/video4linux/video*"))]


def _may_use(node: Path, user: str | None) -> bool:
    if user is None:
        return os.access(node, os.R_OK | os.W_OK)
    import pwd

    try:
        account, status = pwd.getpwnam(user), node.stat()
    except (KeyError, OSError):
        return False
    in_group = status.st_gid in os.getgrouplist(user, account.pw_gid)
    shift = 6 if status.st_uid == account.pw_uid else 3 if in_group else 0
    return account.pw_uid == 0 or status.st_mode >> shift & 0o6 == 0o6


def usb_cameras(root: Path = _ROOT, user: str | None = None) -> list[UsbCamera]:
    """The depth cameras on USB, and whether `user` (by default this process) may open them."""
    cameras = []
    for vendor, product, folder in _usb_devices(root):
        known = _MODELS.get((vendor, product))
        if (
            known is None
            and vendor == _ORBBEC
            and product not in (*_ORBBEC_COLOUR_PRODUCTS, *_UNSUPPORTED, *_BOOTLOADERS)
        ):
            known = _text(folder / "product") or f"Orbbec {product:04x}", "orbbec"
        if known:
            node, speed_mbps = _node(root, folder), float(re.sub(r"[^0-9.]", "", _text(folder / "speed")) or 0)
            serial, is_usb3 = _text(folder / "serial") or None, known[1] != "openni2" and product not in _MADE_FOR_USB2
            cameras.append(UsbCamera(*known, serial, speed_mbps, node, _may_use(node, user), is_usb3))
    return cameras


def unusable_cameras(root: Path = _ROOT) -> list[str]:
    """The depth cameras on USB that no source can open."""
    products = {product for vendor, product, _ in _usb_devices(root) if vendor == _ORBBEC}
    products -= {_ASTRA_PRO_COLOUR} if _ASTRA_PRO in products else set()
    problems = [
        f"the {_UNSUPPORTED[product]} is not supported, since only version 1 of Orbbec's SDK drives it; "
        "use a camera that docs/reference/cameras.md lists"
        for product in sorted(products & _UNSUPPORTED.keys())
    ]
    if products & set(_BOOTLOADERS):
        problems.append(
            "an Orbbec camera is in its bootloader, as after a broken update; "
            "switch it off and on, and if it stays there, write its firmware again with Orbbec's tool"
        )
    return problems


def _slow_link(camera: UsbCamera) -> str | None:
    if camera.is_usb3 and 0 < camera.speed_mbps < _USB3_MBPS:
        return f"the {camera.model} is connected at {camera.speed_mbps:g} Mbit/s; use a USB 3 port and cable"
    return None


def usb_warnings(source: str, root: Path = _ROOT) -> list[str]:
    """USB 3 cameras on a USB 2 link that work there, but with smaller or fewer frames."""
    cameras = (camera for camera in usb_cameras(root) if camera.source == source and camera.model not in _NEED_USB3)
    return list(filter(None, map(_slow_link, cameras)))


def usb_problems(source: str, root: Path = _ROOT, user: str | None = None) -> list[str]:
    """What on USB keeps a camera of this kind from working; the gravest first."""
    cameras = usb_cameras(root, user)
    kinect = {product: folder for vendor, product, folder in _usb_devices(root) if vendor == _MICROSOFT}
    wanted = [camera for camera in cameras if camera.source == source]
    if source == "kinect" and kinect.keys() & {*_KINECT_HUBS, _KINECT_DEPTH, _KINECT_COLOUR}:
        if not wanted or _KINECT_COLOUR not in kinect:
            return ["only part of the Azure Kinect is on USB; check its power supply, then switch it off and on"]
    elif not wanted and (unusable := unusable_cameras(root)):
        return unusable
    elif not wanted and cameras:
        return [f"the camera on USB is the {cameras[0].model}; use the source {cameras[0].source} for it"]
    elif not wanted:
        return ["no depth camera is on USB; check its cable and its power"]
    shut = [camera.node for camera in wanted if not camera.permitted]
    if source == "kinect" and not _may_use(colour := _node(root, kinect[_KINECT_COLOUR]), user):  # it holds the IMU
        shut.append(colour)
    if source == "orbbec":
        shut += [node for node in _video_nodes(root) if not _may_use(node, user)]
    problems = [
        f"{user or 'this user'} may not open {node}; install the udev rules, then replug the camera" for node in shut
    ]
    return problems + [slow for camera in wanted if camera.model in _NEED_USB3 and (slow := _slow_link(camera))]


def board_name(root: Path = _ROOT) -> str | None:
    """Such as "Raspberry Pi 5 Model B Rev 1.0"."""
    places = ("proc/device-tree/model", "sys/firmware/devicetree/base/model", "sys/class/dmi/id/product_name")
    return next((name for place in places if (name := _text(root / place))), None)


def pairing_problem(model: str, root: Path = _ROOT) -> str | None:
    """Whether this board is known not to run a camera model, such as a UsbCamera's."""
    board = board_name(root) or ""
    if "Raspberry Pi" in board and any(name.lower() in model.lower() for name in _NEED_GPU):
        return (
            f"the {model} computes depth on the host's GPU, which a {board} cannot do; "
            "use a Femto Mega, Gemini or Astra 2, or a Jetson or x86 computer"
        )
    return None


def display_problem() -> str | None:
    """Whether the Azure Kinect's depth engine will lack its X session or OpenGL. The version needs glxinfo."""
    if not (display := os.environ.get("DISPLAY")):
        return "the Azure Kinect needs an X session, and DISPLAY is not set; see docs/reference/cameras.md"
    shut = f"the Azure Kinect needs an X session, and display {display} cannot be opened; check DISPLAY and XAUTHORITY"
    if not (glxinfo := shutil.which("glxinfo")):
        return None if _display_opens() else shut
    try:
        answer = subprocess.run([glxinfo, "-B"], capture_output=True, text=True, errors="replace", timeout=10)
    except subprocess.TimeoutExpired:
        return f"display {display} does not answer; restart the X session, and leave its terminal the active one"
    if "unable to open display" in answer.stderr:
        return shut
    versions = re.findall(r"OpenGL (?:core profile )?version string: (\d+)\.(\d+)", answer.stdout)
    version = max(((int(major), int(minor)) for major, minor in versions), default=None)
    if version is None or version < _OPENGL:
        found = "{}.{}".format(*version) if version else "none"
        return f"the Azure Kinect needs OpenGL 4.4, and display {display} has {found}; install the GPU's driver"
    return None


def _display_opens() -> bool:
    try:
        x11 = ctypes.CDLL("libX11.so.6")
    except OSError:
        return False
    x11.XOpenDisplay.restype = ctypes.c_void_p
    if connection := x11.XOpenDisplay(None):
        x11.XCloseDisplay(ctypes.c_void_p(connection))
    return bool(connection)
