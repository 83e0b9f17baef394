"""Writes small Azure Kinect .mkv, Orbbec .bag and OpenNI2 .oni files that the vendors' own SDKs play."""

import json
import struct

import numpy as np
from rosbags.rosbag1 import Writer

FIRST_STAMP_US = 1_000_000
# Rows of the rotation from the accelerometer's axes to the depth camera's, and a reading of a camera at rest.
MOUNTING = ((0.0, -1.0, 0.0), (0.0, 0.0, 1.0), (-1.0, 0.0, 0.0))
UP = (0.036, -0.8992, -0.436)
AT_REST_MPS2 = tuple(9.81 * np.array(UP) @ MOUNTING)
# An invented lens: cx, cy, fx, fy as shares of the sensor's side, then k1 to k6, two zeros, p2, p1.
KINECT_LENS = (0.51, 0.5, 0.49, 0.495, 0.55, -0.02, -0.003, 0.89, 0.086, -0.014, 0, 0, -0.002, 0.001)
KINECT_MODES = {
    (320, 288): "NFOV_2X2BINNED",
    (640, 576): "NFOV_UNBINNED",
    (512, 512): "WFOV_2X2BINNED",
    (1024, 1024): "WFOV_UNBINNED",
}
ORBBEC_INTRINSICS = (52.0, 51.0, 31.0, 24.5)  # fx, fy, cx, cy, for 64x48
ORBBEC_DISTORTION = (0.5, -0.03125, -0.00390625, 0.875, 0.0625, -0.015625, 0.001953125, -0.0009765625)  # k1-k6, p1, p2
FEMTO_BOLT, GEMINI_335 = 0x066B, 0x0800


def depth_frames(count, width, height):
    """No two frames, rows or columns are alike, and both bytes of a pixel matter."""
    frame, row, column = np.ogrid[:count, :height, :width]
    return (1000 + 259 * frame + 7 * row + column).astype(np.uint16)


def stamps_us(count, fps=15):
    return [FIRST_STAMP_US + round(index * 1e6 / fps) for index in range(count)]


def kinect_calibration(lens=KINECT_LENS):
    def camera(location, purpose, width, height):
        return {
            "Intrinsics": {
                "ModelParameterCount": 14,
                "ModelParameters": lens,
                "ModelType": "CALIBRATION_LensDistortionModelBrownConrady",
            },
            "Location": f"CALIBRATION_CameraLocation{location}",
            "Purpose": f"CALIBRATION_CameraPurpose{purpose}",
            "MetricRadius": 1.74,
            "Rt": {"Rotation": np.eye(3).ravel().tolist(), "Translation": [0, 0, 0]},
            "SensorWidth": width,
            "SensorHeight": height,
        }

    def inertial(kind, to_sensor):
        lengths = {"BiasTemperatureModel": 12, "BiasUncertainty": 3, "MixingMatrixTemperatureModel": 36, "Noise": 6}
        return {name: [0] * length for name, length in (lengths | {"SecondOrderScaling": 9}).items()} | {
            "Id": "CALIBRATION_InertialSensorId_LSM6DSM",
            "ModelTypeMask": 16,
            "Rt": {"Rotation": np.ravel(to_sensor).tolist(), "Translation": [0, 0, 0]},
            "SensorType": f"CALIBRATION_InertialSensorType_{kind}",
            "TemperatureBounds": [5, 60],
            "TemperatureC": 0,
        }

    cameras = [camera("D0", "Depth", 1024, 1024), camera("PV0", "PhotoVideo", 4096, 3072)]
    sensors = [inertial("Gyro", np.eye(3)), inertial("Accelerometer", np.transpose(MOUNTING))]
    return json.dumps({"CalibrationInformation": {"Cameras": cameras, "InertialSensors": sensors}}).encode()


def _element(identifier, *parts):
    """One Matroska element, from bytes, text and whole numbers."""
    body = b"".join(
        part.to_bytes(8) if isinstance(part, int) else part.encode() if isinstance(part, str) else part
        for part in parts
    )
    return bytes.fromhex(identifier) + b"\x01" + len(body).to_bytes(7) + body


def _track(number, name, kind, codec, *more):
    numbers = _element("d7", number), _element("73c5", number), _element("83", kind)
    return _element("ae", *numbers, _element("536e", name), _element("86", codec), *more)


def _video_track(number, name, width, height):
    bitmap = struct.pack("<I2i2H4s5I", 40, width, height, 1, 16, b"b16g", 2 * width * height, 0, 0, 0, 0)
    size = _element("e0", _element("b0", width), _element("ba", height))
    return _track(number, name, 1, "V_MS/VFW/FOURCC", _element("63a2", bitmap), _element("23e383", 10**9 // 15), size)


def _block(track, data):
    return _element("a3", bytes([0x80 | track, 0, 0, 0x80]), data)


def write_mkv(path, depth, *, stamps=None, calibration=None, acceleration=AT_REST_MPS2, title="DEPTH", closed=True):
    """An infrared track comes first, as a decoy. Without `closed`, the file is as a killed recorder leaves it."""
    count, height, width = depth.shape
    tracks = [_video_track(1, "IR", width, height), _video_track(2, title, width, height)]
    if acceleration is not None:
        tracks.append(_track(3, "IMU", 0x11, "S_K4A/IMU"))
    tags = {"K4A_DEPTH_MODE": KINECT_MODES.get((width, height), "OFF"), "K4A_IR_MODE": "ACTIVE", "K4A_IMU_MODE": "ON"}
    tagged = [_element("67c8", _element("45a3", name), _element("4487", value)) for name, value in tags.items()]
    parts = [
        _element("ec", 0),  # padding, since libk4a takes an offset of zero for a missing element
        _element("1549a966", _element("2ad7b1", 1000), _element("4d80", "test"), _element("5741", "test")),
        _element("1654ae6b", *tracks),
        _element("1254c367", *(_element("7373", _element("63c0"), tag) for tag in tagged)),
    ]
    if calibration := kinect_calibration() if calibration is None else calibration:
        about = _element("466e", "calibration.json"), _element("4660", "application/octet-stream"), _element("46ae", 1)
        parts.append(_element("1941a469", _element("61a7", *about, _element("465c", calibration))))
    for image, stamp_us in zip(depth, stamps or stamps_us(count), strict=True):
        blocks = [_block(1, bytes(image.nbytes)), _block(2, image.byteswap().tobytes())]
        if acceleration is not None:
            sample = struct.pack("<Q3fQ3f", 1000 * stamp_us, *acceleration, 1000 * stamp_us, 0, 0, 0)
            blocks.insert(0, _block(3, sample))
        parts.append(_element("1f43b675", _element("e7", stamp_us), *blocks))
    header = _element("1a45dfa3", _element("4282", "matroska"), _element("4287", 2), _element("4285", 2))
    segment = _element("18538067", *parts) if closed else bytes.fromhex("1853806701ffffffffffffff") + b"".join(parts)
    path.write_bytes(header + segment)
    return path


def _sized(content):
    content = content.encode() if isinstance(content, str) else content
    return struct.pack("<I", len(content)) + content


_CUSTOM_MD5 = "0123456789abcdef" * 2
_KINDS = {
    "sensor_3/frameType_3": ("sensor_msgs/msg/Image", "060021388200f6f0f447d0fcd9c64743"),
    "sensor_4/frameType_4": ("sensor_msgs/msg/Imu", "6a62c6daae103f4ff57a132d6f95cec2"),
    "streamProfileType_3": ("custom_msg/msg/OBStreamProfileInfo", _CUSTOM_MD5),
    "streamProfileType_4": ("custom_msg/msg/OBImuStreamProfileInfo", _CUSTOM_MD5),
    "deviceInfo": ("custom_msg/msg/OBDeviceInfo", "afef5328bb4abebd1a309e1ea8b26b3a"),
    "property": ("custom_msg/msg/OBProperty", _CUSTOM_MD5),
    "disparityParam": ("custom_msg/msg/OBDisparityParam", "abcdef0123456789" * 2),
}


def _device_messages(product, properties):
    names = b"".join(map(_sized, ("Test", "Orbbec Test", "asic")))
    versions = b"".join(map(_sized, ("uid", "SN1", "1.1.2", "1.0", "2.0.0", "USB3.2")))
    yield "deviceInfo", names + struct.pack("<2H", 0x2BC5, product) + versions + struct.pack("<HB", 2, 0) + bytes(8)
    for number, value in ({0: struct.pack("<d", 2.1)} | properties).items():  # property 0 is the file's version
        yield "property", struct.pack("<I", number) + _sized(value) + struct.pack("<I", len(value))
    if product != FEMTO_BOLT:  # the SDK crashes on a stereo camera without these
        yield "disparityParam", struct.pack("<2dfdB2fBf2iB", 1, 1, 50, 52, 14, 1, 0, 0, 0, 0, 8, 1)


def _image(image, encoding, number, stamp_us):
    height, width = image.shape
    layout = struct.pack("<2I", height, width) + _sized(encoding) + struct.pack("<BI", 0, image[0].nbytes)
    stamps = struct.pack("<f4Q", 0, number, stamp_us, stamp_us, stamp_us)
    return layout + _sized(image.tobytes()) + stamps + bytes(8) + bytes([8 * image.itemsize])


def _imu(acceleration, number, stamp_us):
    standard = struct.pack("<200x3d72x", *acceleration)
    data = struct.pack("<4f", *acceleration, 25)
    return standard + _sized(data) + struct.pack("<IQf3Q", len(data), number, 25, stamp_us, stamp_us, stamp_us)


def write_bag(
    path,
    depth,
    *,
    stamps=None,
    intrinsics=ORBBEC_INTRINSICS,
    model=4,
    size=None,
    encoding="mono16",
    product=FEMTO_BOLT,
    properties=None,
    acceleration=None,
    mounting=MOUNTING,
    compressed=False,
):
    """Frames are stored at 15 fps, whatever their own `stamps` say. Without `intrinsics` there is no stream profile."""
    count, height, width = depth.shape
    messages = [(FIRST_STAMP_US, *message) for message in _device_messages(product, properties or {})]
    if intrinsics:
        numbers = (*np.eye(3).ravel(), 0, 0, 0, *(size or (width, height)), 15, *intrinsics, *ORBBEC_DISTORTION, model)
        messages.append((FIRST_STAMP_US, "streamProfileType_3", struct.pack("<2B12f3H12fB", 3, 8, *numbers)))
    if acceleration is not None:
        profile = struct.pack("<6B9f228x", 4, 10, 2, 6, 0, 0, *np.ravel(mounting))
        messages.append((FIRST_STAMP_US, "streamProfileType_4", profile))
    for number, (image, stored_us) in enumerate(zip(depth, stamps_us(count), strict=True)):
        if acceleration is not None:
            messages.append((stored_us, "sensor_4/frameType_4", _imu(acceleration, number, stored_us)))
        stamp_us = stamps[number] if stamps else stored_us
        messages.append((stored_us + 1, "sensor_3/frameType_3", _image(image, encoding, number, stamp_us)))

    writer = Writer(path)
    if compressed:  # as the SDK's own recorder does, though the SDK cannot play this library's variant of LZ4
        writer.set_compression(Writer.CompressionFormat.LZ4)
    with writer:
        links = {}
        for stored_us, topic, body in messages:
            if topic not in links:
                kind, md5 = _KINDS[topic]
                links[topic] = writer.add_connection(f"/cam/{topic}", kind, msgdef="uint8 unused", md5sum=md5)
            header = struct.pack("<4I", 0, *divmod(1000 * stored_us, 10**9), 0)
            writer.write(links[topic], 1000 * stored_us, header + body)
    return path


def _oni_record(kind, fields=b"", payload=b""):
    return struct.pack("<4s4IQ", b"NIR", kind, 1, 28 + len(fields), len(payload), 0) + fields + payload


def _oni_property(name, value):
    kind, content = (3, struct.pack("<Q", value)) if isinstance(value, int) else (6, value)
    return _oni_record(kind, _sized(f"{name}\0") + _sized(content))


def write_oni(path, depth, *, fov_rad=(1.0, 0.8), mirrored=False, pixel_format=100):
    """The pixel format is 100 for millimetres, 101 for tenths of one, and 102 for disparity."""
    count, height, width = depth.shape
    stamps = [stamp_us - FIRST_STAMP_US + 1 for stamp_us in stamps_us(count)]
    mode = struct.pack("<3I", width, height, 15)
    properties = {
        "oniRequiredFrameSize": depth[0].nbytes,
        "xnIsGenerating": 1,
        "xnDeviceMaxDepth": 0xFFFF,
        "xnSupportedMapOutputModesCount": 1,
        "xnSupportedMapOutputModes": mode,
        "xnMapOutputMode": mode,
        "oniPixelFormat": pixel_format,
        "xnFOV": struct.pack("<2d", *fov_rad),
        "xnMirror": int(mirrored),
        "xnCropping": bytes(12),
    }
    records = [
        b"NI10" + struct.pack("<2BHIQI", 1, 0, 1, 0, stamps[-1], 1),
        _oni_record(13, _sized("Depth\0") + struct.pack("<I4sI3Q", 2, b"NONE", count, 0, stamps[-1], 0)),
        *(_oni_property(name, value) for name, value in properties.items()),
        _oni_record(9),  # ready
        _oni_record(8, struct.pack("<IQ", count, stamps[-1])),  # the frames begin
        *(_oni_record(10, struct.pack("<QI", stamps[i], i + 1), depth[i].tobytes()) for i in range(count)),
        _oni_record(11),  # the end
    ]
    path.write_bytes(b"".join(records))
    return path
