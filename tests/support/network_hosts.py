"""Test hosts: each is a network namespace with a /run of its own, linked only to other such hosts."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress

TOOLS = ("unshare", "nsenter", "ip", "nft", "wg", "wireguard-go", "curl")


def why_there_are_no_hosts():
    if not all(map(shutil.which, TOOLS)):
        return "needs .ci/setup/systemd.sh"
    probe = ["unshare", "--mount", "--net", "ip", "tuntap", "add", "mode", "tun"]
    if os.geteuid() != 0 or subprocess.run(probe, capture_output=True).returncode:
        return "needs root, with the right to make namespaces and tunnels"
    return None


class Host:
    def __init__(self):
        script = (
            "mount -t tmpfs tmpfs /run; ip link set lo up; echo ready; exec cat"  # ends with the test, at the latest
        )
        command = ["unshare", "--net", "--mount", "sh", "-ec", script]
        self._holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._holder.stdout.readline() == b"ready\n"
        self.pid, self._started = self._holder.pid, []

    def _inside(self, command):
        return ["nsenter", f"--target={self.pid}", "--net", "--mount", *map(str, command)]

    def run(self, *command, check=True):
        done = subprocess.run(self._inside(command), capture_output=True, text=True, timeout=300)
        assert not check or done.returncode == 0, done.stdout + done.stderr
        return done

    def shell(self, script, check=True):
        return self.run("bash", "-ec", script, check=check)

    def start(self, *command):
        self._started.append(subprocess.Popen(self._inside(command), stdin=subprocess.DEVNULL, start_new_session=True))

    def link(self, own, other, its):
        """Each end is an interface's name and its address."""
        self.shell(f"ip link add {own[0]} type veth peer name {its[0]} netns {other.pid}")
        for host, (name, address) in ((self, own), (other, its)):
            host.shell(f"ip address add {address} dev {name}; ip link set {name} up")

    def switch_off(self):
        for process in self._started:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        self._started.clear()

    def remove(self):
        self.switch_off()
        self._holder.communicate()


@contextmanager
def hosts(count):
    made = []
    try:
        made.extend(Host() for _ in range(count))
        yield made
    finally:
        for host in made:
            host.remove()
