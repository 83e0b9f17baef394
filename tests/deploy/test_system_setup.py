"""The installer's refusals, the udev rules and the access point, in a booted Debian."""

import re
import shlex

import pytest
from booted_debian import booted_debian, copy_source, wait_until, why_it_cannot_boot

pytestmark = pytest.mark.skipif(bool(why_it_cannot_boot()), reason=why_it_cannot_boot() or "")
INSTALL = "/mnt/first/deploy/install.sh"


@pytest.fixture(scope="module")
def debian(tmp_path_factory):
    with booted_debian(tmp_path_factory.mktemp("debian")) as debian:
        copy_source(debian.shared / "first")
        wait_until(lambda: debian.run("nmcli device", check=False).returncode == 0, "NetworkManager answers")
        yield debian


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (INSTALL, "say which camera"),
        (f"{INSTALL} --camera", "--camera needs a value"),
        (f"{INSTALL} --camera --listen 0.0.0.0", "--camera needs a value"),
        (f"{INSTALL} --camera=realsense", "no camera called realsense"),
        (f"{INSTALL} --camera Kinect", "libk4a1.4-dev"),
        (f"{INSTALL} --camera orbbec --timezone 'Vienna\"'", "a name like Europe/Vienna"),
        (f"{INSTALL} --camera orbbec --listen 0.0.0.0:8443", "without a port"),
        (f"{INSTALL} --camera orbbec --wheels /nowhere", "no folder /nowhere"),
        (f"{INSTALL} --camera orbbec --trial 1,5", "whole number"),
        (f"{INSTALL} --camera orbbec --access-point 'Flat;7'", "network's name"),
        (f"{INSTALL} --camera orbbec --access-point 'Flat 7'", "needs a Wi-Fi adapter"),
        (f"{INSTALL} uninstall --camera orbbec", "uninstall does not take --camera"),
        (f"{INSTALL} unistall", "does not take unistall"),
        (f"{INSTALL} rollback", "no earlier release"),
        (f"runuser -u nobody -- {INSTALL} --camera orbbec", "needs root"),
        (f"flock /run/homegait-install.lock {INSTALL} --camera orbbec", "another install is running"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(debian, command, cause):
    done = debian.run(command, check=False)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done.stderr
    assert cause in done.stderr
    debian.run("test ! -e /opt/homegait && test ! -e /var/lib/homegait && ! id homegait")


def test_uninstalling_what_was_never_installed_is_harmless(debian):
    assert debian.run(f"{INSTALL} uninstall").stderr == "homegait is removed.\n"


@pytest.mark.parametrize(
    ("vendor", "product", "is_ours", "power"),
    [
        ("2bc5", "0800", True, "on"),  # Gemini 335
        ("1d27", "0601", True, "on"),  # Xtion
        ("045e", "097c", True, "on"),  # the Azure Kinect's depth camera,
        ("045e", "097d", True, "on"),  # accelerometer,
        ("045e", "097a", False, "on"),  # hub
        ("045e", "097e", False, ""),  # and microphones
        ("046d", "097c", False, ""),
    ],
)
def test_udev_gives_cameras_to_the_service_and_keeps_them_awake(debian, vendor, product, is_ours, power):
    """The real udev, on a device made up in an empty /sys, beside a rule like the vendors' own."""
    script = f"""
        mount -t tmpfs tmpfs /sys; mount -t tmpfs tmpfs /etc/udev/rules.d; mount -t tmpfs tmpfs /run
        (cat /etc/group; echo homegait:x:4242:) > /run/group; mount --bind /run/group /etc/group
        cp /mnt/first/deploy/etc/udev/rules.d/* /etc/udev/rules.d
        echo 'ATTRS{{idVendor}}=="2bc5", MODE:="0666", GROUP:="video"' > /etc/udev/rules.d/99-obsensor-libusb.rules
        mkdir -p /sys/devices/usb1/1-1/power /sys/bus/usb; cd /sys/devices/usb1/1-1; ln -s ../../../bus/usb subsystem
        printf 'DEVTYPE=usb_device\\nDEVNAME=bus/usb/001/002\\nMAJOR=189\\nMINOR=1\\n' > uevent
        echo {vendor} > idVendor; echo {product} > idProduct; touch power/control
        SYSTEMD_DEVICE_VERIFY_SYSFS=0 udevadm test "$PWD" >&2; cat power/control
    """
    done = debian.run(f"unshare --mount bash -ec {shlex.quote(script)}")
    last = dict(re.findall(r"\.rules:\d+ (GROUP|MODE) (\d+)", done.stderr))
    assert (last == {"GROUP": "4242", "MODE": "0660"}) == is_ours, done.stderr
    assert done.stdout.strip() == power


def with_adapter(debian, state, steps):
    """Runs the installer's own functions against the real NetworkManager, whose list gains a Wi-Fi adapter."""
    script = f"""
        say() {{ echo "$*" >&2; }}; refuse() {{ say "$*"; exit 2; }}; install_packages() {{ dpkg -s "$@" > /dev/null; }}
        nmcli() {{ command nmcli "$@" || return; [ "${{*: -1}}" != device ] || echo '{state}'; }}
        . /mnt/first/deploy/lib/access_point.sh; access_point='Flat 7'; {steps}
    """
    return debian.run(script, check=False)


def test_networkmanager_takes_the_access_point_and_its_password_stays(debian):
    passwords = [
        with_adapter(debian, state, "check_wifi; add_access_point; wifi_password").stdout.strip()
        for state in ("wlan0:wifi:disconnected:", "wlan0:wifi:connected:homegait-access-point")
    ]
    assert passwords[0] == passwords[1] and len(passwords[0]) == 16
    fields = "802-11-wireless.ssid,802-11-wireless.mode,802-11-wireless-security.psk,ipv4.addresses"
    shown = debian.out(f"nmcli --show-secrets --get-values {fields} connection show homegait-access-point")
    assert shown.splitlines() == ["Flat 7", "ap", passwords[0], "192.168.4.1/24"]
    assert debian.out("stat -c %a /etc/NetworkManager/system-connections/*") == "600"
    assert with_adapter(debian, "", "remove_access_point").returncode == 0
    assert "homegait" not in debian.out("nmcli connection; ls /etc/NetworkManager/system-connections")


@pytest.mark.parametrize(
    ("state", "cause"), [("wlan0:wifi:connected:Home", "would cut"), ("wlan0:wifi:unavailable:", "set the country")]
)
def test_the_access_point_takes_only_an_idle_adapter(debian, state, cause):
    done = with_adapter(debian, state, "check_wifi")
    assert done.returncode == 2 and cause in done.stderr


def test_the_command_and_the_units_read_the_same_variables(debian):
    typed = "A=plain\r\n  B = two words \r\nC=\"quoted # text\"\n# D=1\nexport E=1\nF=$(id)\nG=\n\nH='last'"
    (debian.shared / "typed").write_bytes(typed.encode())
    debian.run("cp /mnt/typed /etc/default/homegait; install -D -t /srv/source/deploy /mnt/first/deploy/in-release")
    ours = debian.out("/srv/source/deploy/in-release env | grep '^.=' | grep -v ^_ | sort")
    theirs = debian.out("systemd-run -q --pipe -p EnvironmentFile=/etc/default/homegait env | grep '^.=' | sort")
    assert ours == theirs and "B=two words\n" in ours
