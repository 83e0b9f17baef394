"""One request to the outside, through the proxy that the environment names. Its errors never hold the address."""

import ssl
import urllib.request
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from ...inputs.errors import InputError
from . import attempt

if TYPE_CHECKING:  # loaded on first use, since most homes have neither a webhook nor a heartbeat
    import httpx


def trust_in(certificate: str | None, setting: str) -> ssl.SSLContext:
    """The public authorities, or else this file."""
    try:
        context = ssl.create_default_context(cafile=certificate)
    except OSError as error:
        raise InputError(f"cannot use {setting} {certificate}: {error.strerror}") from None
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # so that the receiver's own certificate will do
    return context


def _proxy_for(url: str) -> str | None:
    """By HTTPS_PROXY, HTTP_PROXY and NO_PROXY."""
    address = urlsplit(url)
    proxy = urllib.request.getproxies().get(address.scheme)
    if not proxy or urllib.request.proxy_bypass(address.netloc.rpartition("@")[2]):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _ask(request: "httpx.Request", trust: ssl.SSLContext, proxy: str | None) -> "httpx.Response":
    import httpx

    with httpx.Client(verify=trust, proxy=proxy, trust_env=False) as client:
        answer = client.send(request, stream=True)
        answer.close()  # its body could be endless
        return answer


def fetch(
    method: str, url: str, trust: ssl.SSLContext, headers: dict[str, str] | None = None, body: bytes | None = None
) -> "httpx.Response":
    """The answer, whatever its status. Where the proxy fails, it tries directly: the receiver may be in the house."""
    import httpx

    timeout = httpx.Timeout(attempt.TIMEOUT_S, connect=attempt.CONNECT_TIMEOUT_S).as_dict()
    proxy_failed = ""
    try:
        request = httpx.Request(method, url, headers=headers, content=body, extensions={"timeout": timeout})
        if proxy := _proxy_for(url):
            try:
                return _ask(request, trust, proxy)
            except (httpx.ProxyError, httpx.ConnectError, httpx.ConnectTimeout, ValueError, ImportError):
                proxy_failed = "the proxy failed, and without it: "
        return _ask(request, trust, None)
    except httpx.TimeoutException:
        cause = "the receiver did not answer in time"
    except (httpx.InvalidURL, ValueError):
        cause = "its address is not valid"
    except httpx.HTTPError as error:
        # A refused certificate goes on to name the host.
        cause = str(error).partition("certificate is not valid for")[0][:200] or type(error).__name__
    raise InputError(proxy_failed + cause)
