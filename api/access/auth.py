"""Decides who is asking: by a key in the header, or by a signed-in browser's cookie."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from urllib.parse import quote, unquote

from ...store.database import Store
from ..http.responses import Problem
from .keys import MAX_NAME_LENGTH, Key, digest_of, find_key, find_session
from .rate_limit import RateLimiter

CHALLENGE = {"WWW-Authenticate": 'Bearer realm="homegait"'}
_FOR, _ROLE = "homegait-for", "homegait-role"


def on_behalf_of(key: Key) -> dict[str, str]:
    """The headers with which a hub tells a home whose request it passes on."""
    return {_FOR: quote(key.name), _ROLE: key.role}


def _acting_for(key: Key, headers: Mapping[str, str]) -> Key:
    """The sender can claim any name, so its own always stays beside it. It can lower its role, and never raise it."""
    name = unquote(headers.get(_FOR, "")).strip()
    if not name or key.is_residents:
        return key
    if not name.isprintable():
        raise Problem(400, f"the header {_FOR} must hold a printable name")
    through = f" (through {key.name[: MAX_NAME_LENGTH // 2]})"
    role = key.role if headers.get(_ROLE) == "admin" else "read"
    return replace(key, name=name[: MAX_NAME_LENGTH - len(through)] + through, role=role)


@dataclass
class Caller:
    """The other end of one request. `key` is set once it has shown a valid one."""

    address: str
    headers: Mapping[str, str]  # by lower-case name
    key: Key | None = None
    sent_key: bool = False

    @property
    def _cookie_name(self) -> str:
        """Browsers share cookies among ports, so homes reached through tunnels would sign each other out."""
        port = self.headers.get("host", "").rpartition(":")[2]
        return f"__Host-homegait-{port if port.isascii() and port.isdigit() else 443}"

    @property
    def session(self) -> str | None:
        pairs = (pair.strip().partition("=") for pair in self.headers.get("cookie", "").split(";"))
        return next((value for name, _, value in pairs if name == self._cookie_name), None)

    def cookie(self, session: str | None) -> str:
        """A Set-Cookie value. None removes the cookie."""
        life_s = self.key.session_s if session and self.key else 0
        return f"{self._cookie_name}={session or ''}; Max-Age={life_s}; Path=/; Secure; HttpOnly; SameSite=Strict"

    def refuse_other_sites(self) -> None:
        if site := self.headers.get("sec-fetch-site"):
            is_ours = site in ("same-origin", "none")
        else:
            is_ours = self.headers.get("origin") in (None, f"https://{self.headers.get('host')}")
        if not is_ours:
            raise Problem(403, "this form was sent by another site")


class Authenticator:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._rate_limiter = RateLimiter()

    def try_key(self, caller: Caller, secret: str) -> Key:
        caller.sent_key, digest = True, digest_of(secret.strip())
        if wait_s := self._rate_limiter.wait_s(caller.address, digest):
            detail = f"too many wrong keys came from this address; try again in {wait_s} s"
            raise Problem(429, detail, {"Retry-After": str(wait_s)})
        caller.key = find_key(self._store, secret.strip())
        self._rate_limiter.note(caller.address, digest, worked=caller.key is not None)
        if caller.key is None:
            raise Problem(401, "the key is wrong, expired or revoked", CHALLENGE)
        return caller.key

    def admit(self, caller: Caller, *, allow_cookie: bool = True) -> Key:
        scheme, _, secret = caller.headers.get("authorization", "").strip().partition(" ")
        if scheme.lower() == "bearer" and secret:
            caller.key = _acting_for(self.try_key(caller, secret), caller.headers)
            return caller.key
        if allow_cookie and caller.session:
            caller.key = find_session(self._store, caller.session)
        if caller.key is None:
            raise Problem(401, "send a key in the header `Authorization: Bearer KEY`", CHALLENGE)
        return caller.key
