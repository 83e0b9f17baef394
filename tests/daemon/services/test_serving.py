"""The certificate of a server that listens on every interface, as after the README's install."""

import subprocess
import sys

import pytest
from camera_probe import OFFLINE, runs

# In a network of its own, where one address is there from the start and another comes later.
SCRIPT = """
import pathlib, socket, ssl, subprocess, sys
from live_services import wait_for
from homegait.api import server
from homegait.daemon.config import Api, Config
from homegait.daemon.services.serving import make_server
from homegait.store.database import Store

def is_trusted(address):
    context = ssl.create_default_context(cafile=running.identity.trust)
    try:
        with context.wrap_socket(socket.create_connection((address, running.port)), server_hostname=address):
            return True
    except ssl.SSLCertVerificationError:
        return False

server.RENEWAL_CHECK_S = 0.1
subprocess.run("ip link set lo up && ip addr add 192.0.2.7/32 dev lo", shell=True, check=True)
with Store(pathlib.Path(sys.argv[1])) as store, make_server(store, Config(api=Api(host="0.0.0.0", port=0))) as running:
    assert is_trusted("192.0.2.7") and not is_trusted("127.0.0.9")
    subprocess.run("ip addr add 192.0.2.8/32 dev lo", shell=True, check=True)
    wait_for(lambda: is_trusted("192.0.2.8"), "the new address")
"""


@pytest.mark.skipif(not runs(*OFFLINE, "ip", "link"), reason="needs ip and a network namespace")
def test_the_certificate_follows_the_boards_addresses(tmp_path, request):
    support = request.config.rootpath / "tests/support"
    subprocess.run([*OFFLINE, sys.executable, "-c", SCRIPT, tmp_path], cwd=support, check=True)
