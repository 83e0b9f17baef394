"""What the installer and the units ask of a release. It runs with that release's Python, as the service user.

A later installer puts the same questions to this release when it upgrades from it, so they must stay as they are.
Status 0 is yes, 3 is no, 2 is a mistake of the user's, and any other is a failure. The last two give their cause.
"""

import importlib
import sys
import time
from collections.abc import Callable

from homegait.daemon.config import load_config
from homegait.daemon.terminal.options import INSTALLED_DATA_DIR as DATA_DIR
from homegait.inputs.errors import InputError

NO = 3


def switched_on(service: str) -> bool:
    return bool(getattr(load_config(DATA_DIR).services, service))


def settings() -> bool:
    """Prints a name and its value on each line."""
    config = load_config(DATA_DIR)
    if config.services.capture and not config.camera.source:
        raise InputError(f"{DATA_DIR}/config.toml names no camera; set source under [camera]")
    print("camera", config.camera.source or "")
    print("timezone", config.home.timezone)
    print("host", config.api.host)
    print("port", config.api.port)
    print("names", *config.api.names)
    return True


def loads(camera: str) -> bool:
    """Imports what starting the services would not show to be broken."""
    from homegait.sensors.cameras.hardware import sdk_problem
    from homegait.sensors.cameras.sdk import CAMERAS

    importlib.import_module("homegait.daemon.nightly.run")
    if camera in CAMERAS and (problem := sdk_problem(camera)):
        raise InputError(problem)
    return True


def prepare() -> bool:
    """Creates or migrates the database, which can take longer than one service waits for another."""
    from homegait.daemon.services.serving import identity_of
    from homegait.store.database import Store

    with Store(DATA_DIR) as store, store.read():
        identity_of(DATA_DIR, load_config(DATA_DIR))
    return True


def knows_database() -> bool:
    """No if a newer release has migrated it."""
    from homegait.store.database import DATABASE_NAME
    from homegait.store.errors import NewerSchemaError
    from homegait.store.schema import revision_of

    try:
        revision_of(DATA_DIR / DATABASE_NAME)
    except NewerSchemaError:
        return False
    return True


def observes(past_s: str, patience_s: str) -> bool:
    """Whether the room was observed in the seconds just past, or is in those to come."""
    from homegait.store.clock import now_s
    from homegait.store.database import open_existing
    from homegait.store.spans import spans_between

    deadline_s = time.monotonic() + float(patience_s)
    with open_existing(DATA_DIR) as store:
        with store.read() as connection:
            since_s = now_s(connection) - float(past_s)
        while True:
            with store.read() as connection:
                if any(span.cause is None for span in spans_between(connection, since_s, now_s(connection))):
                    return True
            if time.monotonic() >= deadline_s:
                return False
            time.sleep(0.5)


QUESTIONS: dict[str, Callable[..., bool]] = {
    "switched-on": switched_on,
    "settings": settings,
    "loads": loads,
    "prepare": prepare,
    "knows-database": knows_database,
    "observes": observes,
}

if __name__ == "__main__":
    try:
        sys.exit(0 if QUESTIONS[sys.argv[1]](*sys.argv[2:]) else NO)
    except InputError as error:
        print(f"homegait: {error}", file=sys.stderr)
        sys.exit(2)
