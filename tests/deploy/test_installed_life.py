"""A real install, under a real systemd, from first start to removal.

The steps share one install because it is slow. HOMEGAIT_LONG_TESTS=1 adds those that wait for timeouts.
"""

import json
import os
import re
import shlex
import shutil
import subprocess

import pytest
from booted_debian import REPOSITORY, booted_debian, copy_source, wait_until, why_it_cannot_boot
from database_files import sql
from manual import examples

from homegait.daemon.field.tunnel_file import written
from homegait.daemon.trial.homes import read_homes
from homegait.daemon.trial.hub import enrolment

pytestmark = pytest.mark.skipif(bool(why_it_cannot_boot()), reason=why_it_cannot_boot() or "")
DATA, SERVICES = "/var/lib/homegait", "homegait-capture homegait-api"
INSTALL, *LATER_STEPS = examples("docs/install.md")
FIRST_INSTALL = f"cd /mnt/first; {INSTALL.strip()} --wheels /srv/wheels"
FAIL_IN_A_CONTAINER = {"Camera", "Capture", "USB", "Frames"}  # which has no camera
NOTED_HANDSHAKES = "runuser -u homegait -- cat /run/homegait-tunnel/handshakes"

# Later releases get this capture, and a doctor that compiles nothing. The API and the store stay the real ones.
STAND_IN = """
import os, socket, time

def capture():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        for second in range({lives_s}):
            systemd.sendto(b"READY=1\\nWATCHDOG=1", os.environ["NOTIFY_SOCKET"])
            time.sleep(1)
    os._exit(1)

def doctor(warm_up: bool = False):
    pass

def register(app):
    app.command()(capture)
    app.command()(doctor)
"""
MIGRATION = """
from alembic import op

revision, down_revision = "9999", "{head}"

def upgrade():
    op.execute("CREATE TABLE later (id INTEGER)")
"""
# Stands in for ntfy, and so for the phone.
PHONE = """
from http.server import BaseHTTPRequestHandler, HTTPServer

class Phone(BaseHTTPRequestHandler):
    def do_POST(self):
        open("/mnt/phone", "ab", buffering=0).write(self.rfile.read(int(self.headers["content-length"])))
        self.send_response(200)
        self.end_headers()

with HTTPServer(("127.0.0.1", 8099), Phone) as server:
    open("/mnt/phone", "w").close()
    server.serve_forever()
"""
# Runs in the place of capture, inside its unit.
SANDBOX_PROBE = """
import json, os, socket, subprocess, sys
import numba
from homegait.daemon.services.lifecycle import notify

def works(attempt):
    try:
        attempt()
    except OSError:
        return False
    return True

cycle = subprocess.run(["homegait-power-cycle"], capture_output=True, text=True)
found = {
    "compiles": numba.njit(lambda x: x + 1)(1) == 2,
    "writes its cache": works(lambda: open(os.environ["NUMBA_CACHE_DIR"] + "/probe", "w")),
    "netlink": works(lambda: socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, 15)),
    "reaches X": works(lambda: socket.socket(socket.AF_UNIX).connect("/tmp/.X11-unix/X0")),
    "opens the camera": works(lambda: open("/dev/bus/usb/001/002", "r+b")),
    "IPv4": works(lambda: socket.socket(socket.AF_INET)),
    "IPv6": works(lambda: socket.socket(socket.AF_INET6)),
    "writes elsewhere": works(lambda: open("/srv/open/probe", "w")),
    "power cycle": [cycle.returncode, cycle.stderr.partition(";")[0]],
}
json.dump(found, open("probe.json", "w"))
notify("READY=1")
"""


def later_release(debian, name, *, lives_s=10**6, migrates=False):
    source = shutil.copytree(debian.shared / "first", debian.shared / name)
    (source / "daemon/commands/doctor.py").unlink()
    (source / "daemon/commands/capture.py").write_text(STAND_IN.format(lives_s=lives_s))
    if migrates:
        schema = (source / "store/schema.py").read_text()
        head = re.search(r'HEAD = "(\d+)"', schema)
        (source / "store/schema.py").write_text(schema.replace(head[0], 'HEAD = "9999"'))
        (source / "store/migrations/versions/v9999_later.py").write_text(MIGRATION.format(head=head[1]))
    return f"/mnt/{name}/deploy/install.sh --wheels /srv/wheels"


def current(debian):
    return debian.out("readlink /opt/homegait/current")


def shown(debian, what, units=SERVICES):
    return debian.out(f"systemctl show --value -p {what} {units}").split()


def api_status(debian, key, host="127.0.0.1", path="status"):
    curl = f"curl -sS --fail --cacert /root/cert.pem -H 'Authorization: Bearer {key}'"
    return json.loads(debian.out(f"{curl} https://{host}:8443/api/v1/{path}"))


def assert_serves(debian, key, release):
    """With the first key, and the certificate as clients first copied it."""
    assert current(debian) == release
    assert shown(debian, "ActiveState", f"{SERVICES} homegait-nightly.timer") == ["active"] * 3
    for pid in shown(debian, "MainPID"):
        assert release in debian.out(f"tr '\\0' ' ' < /proc/{pid}/cmdline")
    assert api_status(debian, key)


def install(debian):
    copy_source(debian.shared / "first")
    key = debian.out(FIRST_INSTALL)
    debian.run(f"cp {DATA}/tls/cert.pem /root")
    assert_serves(debian, key, current(debian))
    listing = debian.out("/opt/homegait/current/bin/python -m pip list --format json")
    installed = {f"{re.sub(r'[._]', '-', each['name'].lower())}=={each['version']}" for each in json.loads(listing)}
    unpinned = installed - set((debian.shared / "first/deploy/pins.txt").read_text().splitlines())
    assert {pin.partition("==")[0] for pin in unpinned} == {"homegait", "pip"}, "deploy/pins.txt is out of date"
    assert debian.out(f"find {DATA} /var/cache/homegait -perm /077 -o ! -user homegait") == ""
    assert debian.out("find /opt/homegait ! -type l -perm /022 -o ! -user root") == ""
    assert debian.out("find /var/cache/homegait -name '*.nbc'")
    assert debian.out("systemd-analyze verify /etc/systemd/system/homegait-*.{service,socket,timer} 2>&1") == ""
    assert "Europe/Vienna" in shown(debian, "TimersCalendar", "homegait-nightly.timer")
    assert shown(debian, "RuntimeWatchdogUSec", "") == ["15s"]
    # The real SDK looks for its camera inside the sandbox, and neither crashes nor is refused.
    wait_until(lambda: "found;" in shown(debian, "StatusText", "homegait-capture"), "capture misses its camera")
    # Capture and the API, each from its own sandbox, meet in one folder in memory.
    (spool,) = debian.out("dirname /dev/shm/homegait-*/live.json").split()
    wait_until(lambda: debian.run(f"test -p {spool}/bell", check=False).returncode == 0, "the API listens there")
    return key


def install_again(debian):
    snapshot = "find /opt/homegait /usr/local /etc -type f -printf '%p %i %T@\\n' | sort | sha256sum"
    before = debian.out(snapshot), shown(debian, "InvocationID")
    assert debian.out(FIRST_INSTALL) == ""  # no second key
    assert (debian.out(snapshot), shown(debian, "InvocationID")) == before


def act_as_an_engineer(debian):
    debian.run("useradd -m engineer; chmod 700 ~engineer; echo 'engineer ALL=NOPASSWD: ALL' > /etc/sudoers.d/engineer")
    done = debian.run("runuser -l engineer -c 'homegait backup copy.db'")
    assert f"relative paths start in {DATA}" in done.stderr
    assert debian.out(f"stat -c '%U %a' {DATA}/copy.db") == "homegait 600"
    assert "denied" in debian.run(f"runuser -u engineer ls {DATA}", check=False).stderr


def follow_the_manual(debian):
    """The engineer's path as it is written, but for the phone's address."""
    (debian.shared / "phone.py").write_text(PHONE)
    debian.run("systemd-run --quiet python3 /mnt/phone.py")
    wait_until((debian.shared / "phone").exists, "the phone listens")
    for step in LATER_STEPS:
        script = re.sub(r"ntfys://[^/]+", "ntfy://127.0.0.1:8099", step)
        done = debian.run(f"runuser -l engineer -c {shlex.quote(f'set -e; {script}')}", check=False)
        failures = set(re.findall(r"^FAIL (\w+)", done.stdout, re.MULTILINE))
        assert done.returncode == bool(failures), f"{step}{done.stdout}{done.stderr}"
        assert failures <= FAIL_IN_A_CONTAINER, done.stdout
    assert "Test, no emergency" in (debian.shared / "phone").read_text()
    debian.run("cd ~engineer; cmp cert.pem /root/cert.pem; grep -q Daughter privacy.html; test -s /var/tmp/home.zip")
    debian.run(f"sed -i 's/^host = .*/host = \"127.0.0.1\"/' {DATA}/config.toml")  # a tunnel must work without it


def probe_the_sandbox(debian):
    """A second unit with capture's own file, and a null device with the rights that udev gives a camera."""
    (debian.shared / "probe.py").write_text(SANDBOX_PROBE)
    debian.run(r"""
        chmod 644 /mnt/probe.py; install -d -m 777 /srv/open; mkdir -p /dev/bus/usb/001 /etc/homegait
        mknod -m 660 /dev/bus/usb/001/002 c 1 3; chgrp homegait /dev/bus/usb/001/002
        printf '#!/bin/sh\nexit $(($(id -u) + 7))\n' > /etc/homegait/power-cycle; chmod 755 /etc/homegait/power-cycle
        systemd-run --quiet --socket-property ListenStream=/tmp/.X11-unix/X0 sleep 600
        sed '/^ExecCondition/d; /^Restart/d; s|env homegait capture|env python /mnt/probe.py|' \
            /etc/systemd/system/homegait-capture.service > /run/systemd/system/probe.service
        systemctl start probe; rm -r /etc/homegait
    """)
    assert json.loads(debian.out(f"cat {DATA}/probe.json")) == {
        **dict.fromkeys(["compiles", "writes its cache", "netlink", "reaches X", "opens the camera"], True),
        **dict.fromkeys(["IPv4", "IPv6", "writes elsewhere"], False),
        "power cycle": [1, "/etc/homegait/power-cycle ended with status 7"],  # so it ran, and as root
    }


def fail_an_upgrade_after_its_migration(debian, key):
    release = current(debian)
    done = debian.run(later_release(debian, "crashing", lives_s=2, migrates=True), check=False)
    assert done.returncode == 1 and "is running again" in done.stderr, done.stderr
    assert debian.out(f"ls {DATA}/backups/*before-migration.db {DATA}/set-aside/*.db")
    assert_serves(debian, key, release)


def upgrade_and_roll_back(debian, key):
    release = current(debian)
    debian.run(later_release(debian, "sound") + " --trial 1")
    assert current(debian) != release
    assert_serves(debian, key, current(debian))
    assert len(debian.out("ls /opt/homegait/releases").split()) == 2
    debian.run("homegait-install rollback --trial 0")
    assert_serves(debian, key, release)


def uninstall(debian):
    debian.run("homegait-install uninstall")
    assert debian.out("find /etc /opt /usr/local /var/cache /var/lib/systemd -iname '*homegait*'") == ""
    assert debian.out("systemctl list-units --all --plain --no-legend 'homegait*'") == ""
    debian.run(f"cmp {DATA}/tls/cert.pem /root/cert.pem; test -s {DATA}/homegait.db; test -s {DATA}/config.toml")


def come_back_from_kills_and_a_hang(debian):
    for signal in ("KILL", "TERM", "STOP"):
        before = shown(debian, "InvocationID")
        debian.run(f"systemctl kill --kill-who main --signal {signal} {SERVICES}")
        wait_until(
            lambda before=before: (
                not set(before) & set(shown(debian, "InvocationID")) and set(shown(debian, "ActiveState")) == {"active"}
            ),
            f"both services are back after SIG{signal}",
        )


def change_the_settings(debian, key):
    """A mistake stops nothing. Then the simulated room, which compiles inside the sandbox, without the API."""
    config, before = f"{DATA}/config.toml", shown(debian, "InvocationID")
    debian.run(f"sed -i 's/^source.*/sorce = \"simulated\"\\nfps = 5/' {config}")
    done = debian.run("homegait-install", check=False)
    assert done.returncode == 2 and "did you mean source" in done.stderr
    assert shown(debian, "InvocationID") == before
    debian.run(f"sed -i s/sorce/source/ {config}; printf '[services]\\napi = false\\n' >> {config}; homegait-install")
    wait_until(lambda: shown(debian, "StatusText", "homegait-capture") == ["observing"], "the room is observed", 600)
    assert shown(debian, "ActiveState", "homegait-api") == ["inactive"]
    debian.run(f"sed -i '/^api = false/d' {config}; homegait-install; systemctl start homegait-nightly")
    assert debian.out(f"ls {DATA}/backups/*nightly.db")
    assert_serves(debian, key, current(debian))


def refuse_releases_that_do_not_work(debian, key):
    release = current(debian)
    for name, lives_s, cause in (("blind", 10**6, "this one does not"), ("stillborn", 0, "did not start")):
        wait_until(lambda: shown(debian, "StatusText", "homegait-capture") == ["observing"], "the room is observed")
        done = debian.run(later_release(debian, name, lives_s=lives_s) + " --trial 0", check=False)
        assert done.returncode == 1 and cause in done.stderr, done.stderr
        assert_serves(debian, key, release)
    before, command = shown(debian, "InvocationID"), later_release(debian, "unbuildable")
    (debian.shared / "unbuildable/pyproject.toml").write_text('[project]\nversion = "9"\nname = \n')
    assert "left as they were" in debian.run(command, check=False).stderr
    assert shown(debian, "InvocationID") == before


def lose_the_terminal_and_interrupt(debian, key):
    release = current(debian)
    debian.run(f"sed -i s/simulated/orbbec/ {DATA}/config.toml")
    done = debian.run(f"""
        {later_release(debian, "interrupted")} --trial 900 &> /dev/full &
        until [ "$(readlink /opt/homegait/current)" != {release} ]; do kill -0 $!; sleep 0.2; done
        kill -HUP $!; sleep 3; kill -TERM $!; wait $! || echo $?
    """)
    assert done.stdout == "1\n"
    assert_serves(debian, key, release)


def roll_back_over_a_migration(debian, key):
    release = current(debian)
    debian.run("systemctl stop homegait-capture")  # or the stand-in would be expected to observe
    debian.run(later_release(debian, "migrating", migrates=True) + " --trial 0")
    done = debian.run("homegait-install rollback", check=False)
    assert done.returncode == 2 and "--restore-database" in done.stderr
    debian.run("systemctl stop homegait-capture")  # the simulated room may have been observed under a minute ago
    debian.run("homegait-install rollback --restore-database --trial 0")
    assert_serves(debian, key, release)


def survive_a_power_cut(debian, key):
    debian.cut_power()
    debian.boot()
    wait_until(lambda: set(shown(debian, "ActiveState")) == {"active"}, "the services have started by themselves")
    assert_serves(debian, key, current(debian))


def join_a_tunnel(debian):
    """Its other end is a bare interface on this computer, which can do no more than shake hands."""
    folder = debian.shared / "hub"
    enrolment.open_tunnel(folder, "127.0.0.1")
    (debian.shared / "invitation.conf").write_text(written(enrolment.invite(folder, "Flat 7")), "utf-16")
    (debian.shared / "wide.conf").write_text(written(enrolment.invite(folder, "B")).replace("1/32", "1/0"))
    before = shown(debian, "InvocationID")
    done = debian.run("homegait-install --wireguard /mnt/wide.conf", check=False)
    assert done.returncode == 2 and "fall alerts would fail" in done.stderr and shown(debian, "InvocationID") == before
    debian.run("""
        systemd-run -q -u other-end -p TemporaryFileSystem=/run -p Type=forking sh -ec \
            'wireguard-go other; grep -v ^Address /mnt/hub/tunnel.conf | wg setconf other /dev/stdin'
        ip link set other up
    """)
    assert "up; this home is 10.213.0.2" in debian.run("homegait-install --wireguard - < /mnt/invitation.conf").stderr
    return read_homes(folder / "invited.csv")[0].key


def assert_in_tunnel(debian, hub_key):
    wait_until(lambda: "10.213.0.2" in debian.out("ip -brief address"), "the tunnel is up")
    assert api_status(debian, hub_key, "10.213.0.2") and debian.out("systemctl is-enabled homegait-tunnel") == "enabled"


def become_a_hub(debian, key):
    """With the release that is there, which spares building another."""
    debian.run(f"systemctl stop other-end || true; homegait-install --no-wireguard; test ! -e {DATA}/tunnel.conf")
    assert "homegait" not in debian.out("ip -brief link")
    assert "set up as a home" in debian.run("homegait-install --hub hub.example", check=False).stderr
    debian.run(f"rm {DATA}/config.toml; homegait-install --hub hub.example --listen 127.0.0.1")
    assert shown(debian, "ActiveState", f"{SERVICES} homegait-hub") == ["inactive", "inactive", "active"]
    wait_until(lambda: "from_homes" in debian.out("nft list ruleset"), "the hub's tunnel is guarded")
    assert api_status(debian, key, path="homes") == {"homes": []}


def test_from_install_to_uninstall(tmp_path):
    with booted_debian(tmp_path) as debian:
        key = install(debian)
        install_again(debian)
        act_as_an_engineer(debian)
        follow_the_manual(debian)
        probe_the_sandbox(debian)
        hub_key = join_a_tunnel(debian)
        fail_an_upgrade_after_its_migration(debian, key)
        upgrade_and_roll_back(debian, key)
        assert_in_tunnel(debian, hub_key)
        come_back_from_kills_and_a_hang(debian)
        wait_until(lambda: re.search(r"\t[1-9]", debian.out(NOTED_HANDSHAKES)), "doctor can see a handshake")
        if os.environ.get("HOMEGAIT_LONG_TESTS"):
            change_the_settings(debian, key)
            refuse_releases_that_do_not_work(debian, key)
            lose_the_terminal_and_interrupt(debian, key)
            roll_back_over_a_migration(debian, key)
            survive_a_power_cut(debian, key)
            assert_in_tunnel(debian, hub_key)
        become_a_hub(debian, key)
        uninstall(debian)


@pytest.mark.skipif(not os.environ.get("HOMEGAIT_LONG_TESTS"), reason="needs HOMEGAIT_LONG_TESTS=1 and git's history")
def test_a_home_of_the_first_release_upgrades_with_its_data(tmp_path):
    with booted_debian(tmp_path) as debian:
        released = subprocess.check_output(["git", "-C", REPOSITORY, "archive", "--prefix=first/", "ab8909f"])
        subprocess.run(["tar", "-xC", debian.shared], input=released, check=True)
        subprocess.run(["tar", "-xC", debian.shared, "-f", REPOSITORY / "tests/release/ab8909f.tar.xz"], check=True)
        sql(debian.shared / "backup.db", "DELETE FROM notes WHERE name = 'simulated'")  # capture refuses a demo
        answers = json.loads((debian.shared / "answers.json").read_text())
        debian.run("/mnt/first/deploy/install.sh --camera orbbec --timezone UTC --wheels /srv/wheels")
        debian.run(f"cp {DATA}/tls/cert.pem /root; chmod 644 /mnt/backup.db; homegait restore /mnt/backup.db")
        first, key, day = current(debian), answers["keys"]["admin"], f"days/{answers['last']}"

        copy_source(debian.shared / "next")
        debian.run("/mnt/next/deploy/install.sh --wheels /srv/wheels --trial 1")
        assert current(debian) != first
        assert_serves(debian, key, current(debian))
        assert api_status(debian, key, path=day)["gait"].items() >= answers["stored"][day]["gait"].items()
