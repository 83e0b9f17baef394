"""What comes of one attempt to reach someone."""

from dataclasses import dataclass

TIMEOUT_S = 30.0  # for an answer. Standard Webhooks advises 15 to 30; less sends a slow receiver the same fall again.
CONNECT_TIMEOUT_S = 10.0


@dataclass(frozen=True)
class Result:
    error: str | None = None  # never holds any part of an address, which can be a secret
    quiet_s: float = 0.0  # how long the receiver asks to be left alone
    is_gone: bool = False
