"""API keys and sign-in sessions. Only their hashes are stored; they are random, so a fast hash is enough."""

import hashlib
import hmac
import secrets
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection, Row, delete, insert, select, update

from ...inputs.errors import InputError
from ...store import clock
from ...store.database import Store
from ...store.revocations import add_revocations, read_revocations
from ...store.tables import keys, sessions

# The last two are named after the person whose own page they open. They open nothing else.
Role = Literal["read", "admin", "resident", "resident2"]
MAX_NAME_LENGTH = 100
HUB_KEY_NAME = "the hub"  # of the key that an invitation brings
SESSION_S = 8 * 3600  # one shift
RESIDENT_SESSION_S = 400 * 86_400  # the longest that browsers keep a cookie: nobody types a key to get privacy
MAX_SESSIONS_PER_KEY = 50


@dataclass(frozen=True)
class Key:
    id: int
    name: str
    role: Role
    created_s: float
    expires_s: float | None
    revoked_s: float | None
    homes: tuple[str, ...] | None = None  # at a hub, the only ones that it opens

    def opens(self, home: str) -> bool:
        """A hub's list cannot hold two names that differ only in case."""
        return self.homes is None or home.casefold() in map(str.casefold, self.homes)

    @property
    def is_residents(self) -> bool:
        return self.role in ("resident", "resident2")

    @property
    def session_s(self) -> int:
        return RESIDENT_SESSION_S if self.is_residents else SESSION_S

    def state(self, now_s: float) -> Literal["valid", "expired", "revoked"]:
        if self.revoked_s is not None:
            return "revoked"
        return "expired" if self.expires_s is not None and now_s >= self.expires_s else "valid"


def _keys(store: Store, rows: Iterable[Row[Any]]) -> list[Key]:
    """The file of revocations holds even if an old copy was put in the database's place by hand."""
    found, revocations = [], read_revocations(store.data_dir)
    for row in rows:
        revoked_s = revocations.get(row.digest) if row.revoked_s is None else row.revoked_s
        homes = None if row.homes is None else tuple(row.homes)
        found.append(Key(row.id, row.name, row.role, row.created_s, row.expires_s, revoked_s, homes))
    return found


def _valid(store: Store, connection: Connection, rows: Iterable[Row[Any]]) -> Key | None:
    now_s = clock.latest_now_s(connection)  # a board that starts with its clock in the past must not revive a key
    return next((key for key in _keys(store, rows) if key.state(now_s) == "valid"), None)


def digest_of(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def new_secret() -> str:
    return f"hg_{secrets.token_hex(24)}"


def add_key(
    store: Store, name: str, role: Role = "read", expires_s: float | None = None, homes: Sequence[str] | None = None
) -> str:
    """Make a key and return it. It cannot be had again."""
    secret = new_secret()
    add_digest(store, name, digest_of(secret), role, expires_s, homes)
    return secret


def add_digest(
    store: Store, name: str, digest: str, role: Role, expires_s: float | None = None, homes: Sequence[str] | None = None
) -> None:
    """Admit a key that was made elsewhere."""
    name, now_s = name.strip(), time.time()
    homes = None if homes is None else [" ".join(home.split()) for home in homes]
    for what, text in (("key", name), *(("home", home) for home in homes or ())):
        if not text or len(text) > MAX_NAME_LENGTH or not text.isprintable():
            raise InputError(f"a {what}'s name must be 1 to {MAX_NAME_LENGTH} printable characters")
    with store.write() as connection:
        namesakes = connection.execute(select(keys).where(keys.c.name == name)).all()
        if _valid(store, connection, namesakes):
            raise InputError(f"there is already a key named {name!r}; revoke it first, or choose another name")
        row = {"name": name, "digest": digest, "role": role, "created_s": now_s, "expires_s": expires_s}
        connection.execute(insert(keys).values(**row, homes=homes))


def list_keys(store: Store) -> list[Key]:
    with store.read() as connection:
        return _keys(store, connection.execute(select(keys).order_by(keys.c.id)))


def revoke_key(store: Store, name: str) -> None:
    """Takes effect with the next request, and ends the key's sign-in sessions."""
    with store.write() as connection:
        named = keys.c.name == name.strip()
        rows = connection.execute(select(keys).where(named)).all() if name.isprintable() else []
        if not rows:
            raise InputError(f"there is no key named {name!r}; `homegait keys list` shows them")
        add_revocations(store.data_dir, {row.digest: row.revoked_s or time.time() for row in rows})
        connection.execute(update(keys).where(named, keys.c.revoked_s.is_(None)).values(revoked_s=time.time()))
        connection.execute(delete(sessions).where(sessions.c.key_id.in_([row.id for row in rows])))


def find_key(store: Store, secret: str) -> Key | None:
    """The valid key that this secret belongs to."""
    digest = digest_of(secret)
    with store.read() as connection:
        rows = connection.execute(select(keys).where(keys.c.revoked_s.is_(None))).all()
        return _valid(store, connection, [row for row in rows if hmac.compare_digest(row.digest, digest)])


def open_session(store: Store, key: Key) -> str:
    """Sign a browser in. Returns the secret for its cookie."""
    secret = secrets.token_hex(24)
    with store.write() as connection:
        now_s = clock.latest_now_s(connection)
        newest = select(sessions.c.digest).where(sessions.c.key_id == key.id).order_by(sessions.c.created_s.desc())
        surplus = sessions.c.digest.in_(newest.offset(MAX_SESSIONS_PER_KEY - 1))
        connection.execute(delete(sessions).where((sessions.c.expires_s <= now_s) | surplus))
        row = {"digest": digest_of(secret), "key_id": key.id, "created_s": now_s, "expires_s": now_s + key.session_s}
        connection.execute(insert(sessions).values(row))
    return secret


def find_session(store: Store, secret: str) -> Key | None:
    """The key that this session was opened with, while both are valid."""
    query = select(keys).join(sessions).where(sessions.c.digest == digest_of(secret))
    with store.read() as connection:
        unexpired = query.where(sessions.c.expires_s > clock.latest_now_s(connection))
        return _valid(store, connection, connection.execute(unexpired).all())


def close_session(store: Store, secret: str) -> None:
    with store.write() as connection:
        connection.execute(delete(sessions).where(sessions.c.digest == digest_of(secret)))
