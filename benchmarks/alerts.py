"""What alerts cost `homegait serve`, and how long a fall takes from capture to a mail server on loopback. Prints JSON.

python benchmarks/alerts.py [--idle-s 30] [--falls 20]

It needs Mosquitto. The time that the tracker takes to decide on a fall is not in these figures.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from alert_homes import batch_now, write_config
from live_services import running
from receivers import MailServer, free_port, mosquitto

from homegait.daemon.capture.recorder import Recorder
from homegait.daemon.config import Retention


def measure(data_dir, idle_s, falls=0, mail=None):
    with running("serve", "--port", 0, "--data-dir", data_dir, stdout=subprocess.PIPE) as service:
        service.stdout.readline()
        recorder, process, delays_s = Recorder(data_dir, "orbbec", Retention()), psutil.Process(service.pid), []
        time.sleep(3)
        for _ in range(falls):
            started_s = time.monotonic()
            recorder.put(batch_now(falls=True))
            mail.message()
            delays_s.append(time.monotonic() - started_s)
        time.sleep(3)
        before_s = sum(process.cpu_times()[:2])
        time.sleep(idle_s)
        idle_pct = 100 * (sum(process.cpu_times()[:2]) - before_s) / idle_s
        figures = {"rss_mb": round(process.memory_info().rss / 1e6), "idle_cpu_pct": round(idle_pct, 2)}
    if delays_s:
        figures |= {"median_delay_s": round(statistics.median(delays_s), 2), "max_delay_s": round(max(delays_s), 2)}
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--idle-s", type=float, default=30)
    parser.add_argument("--falls", type=int, default=20)
    options, port = parser.parse_args(), free_port()
    with (
        tempfile.TemporaryDirectory(dir="/dev/shm") as spool,
        tempfile.TemporaryDirectory() as name,
        MailServer() as mail,
        mosquitto(folder := Path(name), port),
    ):
        os.environ["HOMEGAIT_SPOOL_DIR"] = spool
        write_config(folder / "full", {"Anna": mail.apprise_url}, "[mqtt]", "host = '127.0.0.1'", f"port = {port}")
        figures = {
            "no recipients": measure(folder / "plain", options.idle_s),
            "mail and MQTT": measure(folder / "full", options.idle_s, options.falls, mail),
        }
    print(json.dumps(figures, indent=2))


if __name__ == "__main__":
    main()
