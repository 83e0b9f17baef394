"""Gathers a connection's bytes into whole requests, so that no thread ever waits for the rest of one."""

import io

import h11

from .responses import Problem

MAX_HEADER_BYTES = 16_384
MAX_BODY_BYTES = 65_536  # the largest body is a form of a few dozen items
_LONG_HEADERS = f"the address and headers may have {MAX_HEADER_BYTES} bytes"
_LONG_BODY = f"the body may have {MAX_BODY_BYTES} bytes"


class RequestBuffer(io.BytesIO):
    """As a file, it holds the last whole request."""

    def __init__(self) -> None:
        super().__init__()
        self._begin(b"")

    def _begin(self, early: bytes) -> None:
        self._parser = h11.Connection(h11.SERVER, MAX_HEADER_BYTES)
        self._received = bytearray()
        self._header_bytes = 0
        self._early = early

    @property
    def is_begun(self) -> bool:
        return bool(self._received)

    def has_data(self) -> bool:
        """Whether bytes came behind the last request. cheroot asks before it waits for the socket."""
        return bool(self._early)

    def take_early(self) -> bytes:
        early, self._early = self._early, b""
        return early

    def invitation(self) -> bytes:
        """What to send, once, to a client that holds back its body until asked."""
        if not self._parser.they_are_waiting_for_100_continue:
            return b""
        return self._parser.send(h11.InformationalResponse(status_code=100, headers=[], reason="Continue"))

    def add(self, data: bytes) -> bool:
        """True when a request is whole. Raises a Problem for one that is malformed or too large."""
        self._received += data
        self._parser.receive_data(data)
        try:
            while (event := self._parser.next_event()) is not h11.NEED_DATA:
                if isinstance(event, h11.Request):
                    self._check_headers(event)
                elif isinstance(event, h11.EndOfMessage):
                    self._finish()
                    return True
        except h11.RemoteProtocolError as error:
            if error.error_status_hint == 431:
                raise Problem(431, _LONG_HEADERS) from None
            raise Problem(400, "this is not a well-formed HTTP/1.1 request") from None
        self._check_body(len(self._received))
        return False

    def _parsed_bytes(self) -> int:
        return len(self._received) - len(self._parser.trailing_data[0])

    def _check_headers(self, request: h11.Request) -> None:
        self._header_bytes = self._parsed_bytes()
        if self._header_bytes > MAX_HEADER_BYTES:
            raise Problem(431, _LONG_HEADERS)
        self._check_body(self._header_bytes + int(dict(request.headers).get(b"content-length", 0)))

    def _check_body(self, request_bytes: int) -> None:
        if request_bytes - self._header_bytes > MAX_BODY_BYTES:
            raise Problem(413, _LONG_BODY)

    def _finish(self) -> None:
        size = self._parsed_bytes()
        self._check_body(size)
        self.seek(0)
        self.truncate(self.write(self._received[:size]))
        self.seek(0)
        self._begin(bytes(self._received[size:]))
