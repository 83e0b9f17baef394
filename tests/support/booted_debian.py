"""A throwaway Debian with a running systemd and no network, from the tree that .ci/setup/systemd.sh makes."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
DEBIAN, WHEELS = REPOSITORY / ".venv/debian", REPOSITORY / ".venv/wheels"
# Only the hierarchies that systemd keeps its books in. Those that hold this process's limits are left as they are.
HIERARCHIES = [Path("/sys/fs/cgroup", name) for name in ("", "systemd", "unified")]


def why_it_cannot_boot():
    if not (DEBIAN.is_dir() and WHEELS.is_dir() and shutil.which("systemd-nspawn")):
        return "needs .ci/setup/systemd.sh and wheels.sh"
    if os.geteuid() != 0 or subprocess.run(["unshare", "--mount", "--net", "true"], capture_output=True).returncode:
        return "needs root, with the right to make namespaces"
    return None


def wait_until(condition, what, timeout_s=240):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting until {what}"
        time.sleep(0.25)
    return result


class Debian:
    """Everything that it writes lands in `folder`. `folder/shared` is its /mnt."""

    def __init__(self, folder):
        self.folder, self.shared = folder, folder / "shared"
        self._name = f"homegait-test-{os.getpid()}"
        self._cgroups = [each / self._name for each in HIERARCHIES if (each / "cgroup.procs").exists()]
        for name in ("upper", "work", "root", "shared"):
            (folder / name).mkdir(exist_ok=True)
            (folder / name).chmod(0o755)

    def boot(self):
        for cgroup in self._cgroups:
            cgroup.mkdir(exist_ok=True)
        script = """
            for cgroup; do echo $$ > "$cgroup/cgroup.procs"; done
            mount -t overlay overlay -o "lowerdir=$DEBIAN,upperdir=upper,workdir=work" root
            mount -t tmpfs tmpfs /run
            exec systemd-nspawn --boot --directory root --machine "$NAME" --register no --keep-unit --private-network \
                --link-journal no --resolv-conf off --timezone off --console passive \
                --bind-ro "$WHEELS:/srv/wheels" --bind "$PWD/shared:/mnt"
        """
        variables = {"PATH": os.environ["PATH"], "DEBIAN": DEBIAN, "WHEELS": WHEELS, "NAME": self._name}
        with (self.folder / "boot.log").open("w") as log:
            command = ["unshare", "--mount", "sh", "-ec", script, "sh", *self._cgroups]
            self._nspawn = subprocess.Popen(
                command, cwd=self.folder, env=variables, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        self.pid = wait_until(self._init_pid, "systemd runs")
        wait_until(lambda: self.run("systemctl is-active basic.target", check=False).returncode == 0, "it has booted")

    def _init_pid(self):
        assert self._nspawn.poll() is None, (self.folder / "boot.log").read_text()
        with suppress(OSError):
            for child in Path(f"/proc/{self._nspawn.pid}/task/{self._nspawn.pid}/children").read_text().split():
                if Path(f"/proc/{child}/comm").read_text() == "systemd\n":
                    return int(child)
        return None

    def run(self, script, check=True):
        enter = ["nsenter", f"--target={self.pid}", "--mount", "--uts", "--ipc", "--net", "--pid", "--root", "--wd"]
        done = subprocess.run(
            [*enter, "/bin/bash", "-ec", script],
            env={"PATH": "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=900,
        )
        assert not check or done.returncode == 0, f"{script}\n{done.stdout}{done.stderr}"
        return done

    def out(self, script):
        return self.run(script).stdout.strip()

    def cut_power(self):
        if self._nspawn.poll() is None:
            if pid := self._init_pid():
                os.kill(pid, signal.SIGKILL)
            else:
                self._nspawn.kill()
            self._nspawn.wait(120)
        for cgroup in self._cgroups:
            for folder, _, _ in os.walk(cgroup, topdown=False):
                with suppress(OSError):
                    Path(folder).rmdir()


@contextmanager
def booted_debian(folder):
    debian = Debian(folder)
    try:
        debian.boot()
        yield debian
    finally:
        debian.cut_power()
        shutil.rmtree(folder / "upper")  # most of a gigabyte


def copy_source(target):
    """The working tree, as an engineer would copy it to the board."""
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    return shutil.copytree(REPOSITORY, target, ignore=ignored)
