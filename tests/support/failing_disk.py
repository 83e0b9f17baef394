"""A fall, a kill and an escalation while the data folder's own small file system is full or read-only."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from alert_homes import batch_now, write_config
from live_services import query, running, wait_for
from receivers import HttpReceiver

from homegait.daemon.capture.recorder import Recorder
from homegait.daemon.config import Retention
from homegait.store.database import Store
from homegait.store.spool import Spool

ESCALATE_S = 6  # time enough to kill the service before the second contact is due


def set_fault(folder, fault, is_on):
    if fault == "read-only":
        subprocess.run(["mount", "-o", f"remount,{'ro' if is_on else 'rw'}", folder], check=True)
    elif is_on:
        with suppress(OSError), (folder / "filler").open("ab", buffering=0) as filler:
            while True:
                filler.write(bytes(4096))
    else:
        (folder / "filler").unlink()


def main(folder, fault):
    with HttpReceiver() as first, HttpReceiver() as second:
        write_config(folder, {"Anna": first.apprise_url, "Ben": second.apprise_url}, f"escalate_after_s = {ESCALATE_S}")
        Store(folder).close()
        set_fault(folder, fault, True)
        serve, spool = ("serve", "--port", 0, "--data-dir", folder), Spool(folder)
        with running(*serve) as service:
            wait_for(lambda: spool.read("outbox.json"), "the service")
            recorder, batch = Recorder(folder, "orbbec", Retention(min_free_mb=0)), batch_now(falls=True)
            recorder.put(batch)
            assert first.message()[0] == "Fall - Flat 7" and time.monotonic() - batch.output.events[0].time_s < 10
            (identity,) = spool.read("outbox.json")["entries"]
            wait_for(
                lambda: spool.read("outbox.json")["entries"][identity]["sendings"]["Anna"]["delivered_s"], "it", 0.02
            )
            service.kill()
        with running(*serve):
            assert second.message()[0] == "Fall - Flat 7"
            assert recorder.trouble and not (folder / "outbox.json").exists()
            set_fault(folder, fault, False)
            assert recorder.flush(200)
            wait_for(lambda: query(folder, "SELECT delivery, attempts FROM alerts") == [("delivered", 2)], "the alert")
        assert query(folder, "SELECT identity FROM incidents") == [(identity,)]
        assert first.posts.empty() and second.posts.empty()


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
