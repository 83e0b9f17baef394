import json
import subprocess
from types import SimpleNamespace

import pytest
from camera_probe import runs
from live_services import HOMEGAIT

from homegait.daemon.field import volatile_disk

DISK = "20 1 179:2 / / rw - ext4 /dev/mmcblk0p2 rw\n"
OVERLAY = "21 1 0:20 / / rw shared:1 - overlay overlayroot rw,lowerdir=/media/ro,upperdir=/media/root\\040rw/upper\n"
LAYER = "22 21 0:21 / /media/root\\040rw rw - tmpfs tmpfs-root rw\n"


@pytest.mark.parametrize(
    ("table", "size_bytes", "says"),
    [
        (DISK, 1e8, None),
        (DISK + OVERLAY + LAYER, 1e15, "on a RAM overlay"),
        (OVERLAY, 1e8, "on a RAM overlay"),  # its layer was mounted before the root changed
        (OVERLAY, 1e15, None),  # a container
        (OVERLAY + LAYER + "23 21 8:1 / /srv rw - ext4 /dev/sda1 rw\n", 1e8, None),
        (DISK + "23 20 254:1 / /srv rw - ext4 /dev/zram1 rw\n", 1e15, "in memory"),
        (DISK + "23 20 0:30 / /srv/home rw - tmpfs tmpfs rw\n", 1e15, None),
    ],
)
def test_only_a_folder_that_a_boot_would_empty_fails(tmp_path, monkeypatch, table, size_bytes, says):
    (tmp_path / "mounts").write_text(table)
    monkeypatch.setattr(volatile_disk.shutil, "disk_usage", lambda _: SimpleNamespace(total=size_bytes))
    checks = volatile_disk.check_lasting(volatile_disk.Path("/srv/homegait"), mounts=tmp_path / "mounts")
    assert [(check.level, says in check.finding) for check in checks] == [("fail", True)] * bool(says)


@pytest.mark.skipif(not runs("unshare", "--mount", "true"), reason="needs a mount namespace")
def test_doctor_fails_a_real_overlay_in_memory(tmp_path):
    layers = "-o lowerdir=$0/low,upperdir=$0/up,workdir=$0/work"
    mount = f"mount -t tmpfs none $0 && cd $0 && mkdir low up work root && mount -t overlay none {layers} root"
    doctor = [*HOMEGAIT, "doctor", "--json", "--data-dir", tmp_path / "root/data"]
    done = subprocess.run(["unshare", "-m", "sh", "-c", f'{mount} && "$@"', tmp_path, *doctor], capture_output=True)
    (check,) = [check for check in json.loads(done.stdout)["checks"] if check["name"] == "Storage"]
    assert check["level"] == "fail" and "RAM overlay" in check["finding"]
