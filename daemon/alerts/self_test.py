"""`homegait alerts test`: a test takes a fall's own way, through the spool to the running service."""

import secrets
import tempfile
import time
from pathlib import Path

from ...inputs.errors import InputError
from ...store import clock
from ...store.ledger import Sending, load_ledger
from ...store.spool import Spool
from ..config import CONFIG_NAME, Config
from .inbox import TEST_WAITS_S
from .outbox import STUCK_S, has_same_recipients
from .sender import Sender, is_sending

LOOK_EVERY_S = 0.1


def _through(data_dir: Path, config: Config) -> dict[str, Sending]:
    spool, identity, started_s = Spool(data_dir), f"test:{secrets.token_hex(16)}", time.monotonic()
    if not has_same_recipients(load_ledger(data_dir, spool, clock.read_clock()), config.alerts):
        raise InputError(
            f"the running service has other recipients than {CONFIG_NAME}; restart it first, "
            "as with: sudo systemctl restart homegait-api"
        )
    try:
        spool.post({"type": "test", "identity": identity, "up_s": clock.read_clock().up_s})
    except OSError as error:
        raise InputError(f"cannot reach the service through {spool.folder}: {error.strerror or error}") from None
    while True:
        entry = load_ledger(data_dir, spool, clock.read_clock()).entries.get(identity)
        if entry and entry.is_finished:
            return entry.sendings
        if time.monotonic() - started_s > TEST_WAITS_S + (STUCK_S if entry else 0.0):
            raise InputError("the service did not send the test; see why with: journalctl -u homegait-api -n 30")
        time.sleep(LOOK_EVERY_S)


def send_test(data_dir: Path, config: Config) -> tuple[dict[str, Sending], bool]:
    """How each recipient fared, and whether it was the running service that sent it."""
    if not config.alerts.reaches_anyone("test"):
        raise InputError(f"there is nobody to tell; add [[alerts.contacts]] to {data_dir / CONFIG_NAME}")
    if is_sending(data_dir):
        return _through(data_dir, config), True
    # Apart from the home's own outbox, which a service that starts meanwhile must be able to take.
    quiet = config.model_copy(update={"alerts": config.alerts.model_copy(update={"heartbeat_url": None})})
    with tempfile.TemporaryDirectory() as folder:
        spool = Spool(Path(folder))
        try:
            with Sender(Path(folder), quiet):
                return _through(Path(folder), config), False
        finally:
            spool.remove()
