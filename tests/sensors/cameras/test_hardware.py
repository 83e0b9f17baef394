"""The checks that need no open camera, on a made-up sysfs."""

import os
import pwd

import pytest

from homegait.daemon.field.doctor import check_usb
from homegait.sensors.cameras.hardware import (
    board_name,
    display_problem,
    pairing_problem,
    unusable_cameras,
    usb_cameras,
    usb_problems,
)

KINECT = [(0x045E, product) for product in (0x097A, 0x097B, 0x097C, 0x097D)]
GEMINI, MEGA, ASTRA, ASTRA_COLOUR, MOUSE = *((0x2BC5, p) for p in (0x0800, 0x0669, 0x0403, 0x0501)), (0x045E, 0x0040)
STRANGER = next(user.pw_name for user in pwd.getpwall() if user.pw_uid not in (0, os.getuid()))


def node(path, mode):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    path.chmod(mode)
    return path


def plug_in(root, devices, speed="5000"):
    for number, (vendor, product) in enumerate(devices, start=1):
        (folder := root / f"sys/bus/usb/devices/2-{number}").mkdir(parents=True)
        folder.with_name(f"2-{number}:1.0").mkdir()
        fields = {"idVendor": f"{vendor:04x}", "idProduct": f"{product:04x}", "busnum": 2, "devnum": number}
        for name, value in (fields | {"speed": speed, "serial": f"S{number}", "product": "Orbbec Gemini 335"}).items():
            (folder / name).write_text(f"{value}\n")
        node(root / f"dev/bus/usb/002/{number:03}", 0o666)
    return root


def test_depth_cameras_are_told_from_their_other_parts(tmp_path):
    cameras = usb_cameras(plug_in(tmp_path, [*KINECT, GEMINI, ASTRA, ASTRA_COLOUR, MOUSE]))
    assert [(camera.model, camera.source, camera.serial, camera.permitted) for camera in cameras] == [
        ("Azure Kinect", "kinect", "S3", True),
        ("Orbbec Gemini 335", "orbbec", "S5", True),
        ("Astra Pro", "openni2", "S6", True),
    ]
    assert [usb_problems(camera.source, tmp_path) for camera in cameras] == [[], [], []]


@pytest.mark.parametrize(
    ("source", "devices", "speed", "says"),
    [
        ("kinect", [MOUSE], "5000", "no depth camera is on USB"),
        ("kinect", KINECT[:2], "5000", "only part of the Azure Kinect"),
        ("kinect", KINECT[:3], "5000", "only part of the Azure Kinect"),
        ("kinect", KINECT, "480", "at 480 Mbit/s; use a USB 3 port"),
        ("orbbec", [ASTRA], "480", "is the Astra Pro; use the source openni2"),
    ],
)
def test_a_usb_problem_names_its_fix(tmp_path, source, devices, speed, says):
    (problem,) = usb_problems(source, plug_in(tmp_path, devices, speed))
    assert says in problem


@pytest.mark.parametrize(
    ("source", "devices", "shut"),
    [
        ("kinect", KINECT, "dev/bus/usb/002/003"),
        ("kinect", KINECT, "dev/bus/usb/002/004"),
        ("orbbec", [MEGA], "dev/video2"),
    ],
)
def test_every_node_that_the_sdk_opens_must_be_permitted(tmp_path, source, devices, shut):
    plug_in(tmp_path, devices)
    (tmp_path / "sys/bus/usb/devices/2-1/2-1:1.0/video4linux/video2").mkdir(parents=True)
    path = node(tmp_path / shut, 0o666)
    assert usb_problems(source, tmp_path, STRANGER) == []
    path.chmod(0o644)
    assert usb_problems(source, tmp_path, STRANGER) == [
        f"{STRANGER} may not open {path}; install the udev rules, then replug the camera"
    ]


@pytest.mark.parametrize(
    ("board", "model", "refused"),
    [
        ("Raspberry Pi 4 Model B Rev 1.4", "Azure Kinect", True),
        ("Raspberry Pi 5 Model B Rev 1.0", "Orbbec Femto Bolt", True),
        ("Raspberry Pi 5 Model B Rev 1.0", "Femto Mega", False),
        ("NVIDIA Jetson Orin Nano", "Azure Kinect", False),
    ],
)
def test_a_camera_that_needs_a_gpu_is_refused_on_a_pi(tmp_path, board, model, refused):
    assert board_name(tmp_path) is None
    node(tmp_path / "proc/device-tree/model", 0o644).write_text(f"{board}\0")
    assert board_name(tmp_path) == board
    assert (board in (pairing_problem(model, tmp_path) or "")) == refused


@pytest.mark.parametrize(
    ("glxinfo", "says"),
    [
        ("echo 'OpenGL core profile version string: 4.6 Mesa'; echo 'OpenGL version string: 3.0 Mesa'", None),
        ("echo 'OpenGL version string: 3.1 Mesa'", "needs OpenGL 4.4, and display :7 has 3.1"),
        ("echo 'Error: unable to open display :7' >&2; exit 255", "display :7 cannot be opened"),
    ],
)
def test_the_kinects_display_is_checked(tmp_path, monkeypatch, glxinfo, says):
    node(tmp_path / "glxinfo", 0o755).write_text(f"#!/bin/sh\n{glxinfo}\n")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("DISPLAY", ":7")
    assert says in display_problem() if says else display_problem() is None
    monkeypatch.delenv("DISPLAY")
    assert "DISPLAY is not set" in display_problem()


@pytest.mark.parametrize(
    ("product", "says"),
    [
        (0x060F, "Astra Pro Plus is not supported"),
        (0x0671, "Gemini 2 XL is not supported"),
        (0x0635, "first Femto is not supported"),
        (0x0501, "in its bootloader"),
        (0x0400, "in its bootloader"),
    ],
)
def test_a_camera_that_no_source_can_open_is_named(tmp_path, product, says):
    (problem,) = usb_problems("orbbec", plug_in(tmp_path, [(0x2BC5, product)]))
    assert says in problem and usb_cameras(tmp_path) == []


def test_the_astra_pros_colour_camera_is_no_bootloader(tmp_path):
    assert unusable_cameras(plug_in(tmp_path, [ASTRA, ASTRA_COLOUR])) == []


@pytest.mark.parametrize(
    ("product", "speed", "levels"),
    [
        *((product, "480", ["warn", "ok"]) for product in (0x0800, 0x0670, 0x0660)),
        (0x0800, "5000", ["ok"]),
        (0x065B, "480", ["ok"]),
        (0x0669, "480", ["fail"]),
    ],
)
def test_a_usb_3_camera_on_a_usb_2_link_is_pointed_out(tmp_path, product, speed, levels):
    checks = check_usb("orbbec", None, plug_in(tmp_path, [(0x2BC5, product)], speed))
    found = [check for check in checks if check.name == "USB"]
    assert [check.level for check in found] == levels
    assert "serial S1" in found[0].finding if levels == ["ok"] else "USB 3" in found[0].fix
