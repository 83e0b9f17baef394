"""A home behind a router, enrolled at a hub through the real WireGuard, in network namespaces."""

import json
import re
import sys
import time
from pathlib import Path

import pytest
from floor_stays import store_fall
from live_services import HOMEGAIT, wait_for
from network_hosts import hosts, why_there_are_no_hosts
from stored_homes import run_command

from homegait.store.database import Store

pytestmark = pytest.mark.skipif(bool(why_there_are_no_hosts()), reason=why_there_are_no_hosts() or "")
TUNNEL = Path(__file__).parents[2] / "deploy/tunnel/homegait-tunnel"
PUBLIC, HUB, HOME = "198.51.100.1", "10.213.0.1", "10.213.0.2"
ROUTER = """
    echo 1 > /proc/sys/net/ipv4/ip_forward
    nft 'add table ip home; add chain ip home out { type nat hook postrouting priority 100; }'
    nft 'add rule ip home out oifname "wan" masquerade'
    nft 'add chain ip home in { type filter hook forward priority 0; }'
    nft 'add rule ip home in iifname "wan" ct state new drop'
"""
LISTENER = "import socket, signal; server = socket.create_server(('', 22)); signal.pause()"
CHECK = "import sys, pathlib, homegait.daemon.field.tunnel as t; print(*t.check_tunnel(pathlib.Path(sys.argv[1])))"


def connects(host, address, port):
    return host.shell(f"timeout 2 bash -c ': < /dev/tcp/{address}/{port}'", check=False).returncode == 0


def test_a_home_behind_a_router_is_enrolled_watched_and_kept_apart(tmp_path):
    folders = {name: tmp_path / name for name in ("hub", "Flat 7", "Flat 8")}

    def homegait(name, *arguments, **options):
        result = run_command(*arguments, "--data-dir", folders[name], **options)
        assert result.exit_code == 0, result.output
        return result.stdout

    def ask(path):
        curl = "curl", "-sS", "--noproxy", "*", "--cacert", folders["hub"] / "tls/cert.pem", "--max-time", 60
        return hub.run(*curl, "-H", f"Authorization: Bearer {key}", f"https://127.0.0.1:8443{path}", check=False).stdout

    def flat():
        return next(
            (each for each in json.loads(ask("/api/v1/homes") or "{}").get("homes", ()) if "7" in each["home"]), {}
        )

    with hosts(4) as (hub, router, home, neighbour):
        hub.link(("wan", f"{PUBLIC}/24"), router, ("wan", "198.51.100.2/24"))
        for number, host in enumerate((home, neighbour)):
            router.link((f"lan{number}", f"192.168.{number}.1/24"), host, ("lan", f"192.168.{number}.2/24"))
            host.shell(f"ip route add default via 192.168.{number}.1")
        router.shell(ROUTER)
        hub.shell("echo 1 > /proc/sys/net/ipv4/ip_forward")  # as Docker or an earlier VPN leaves it

        homegait("hub", "tunnel", "open", PUBLIC)
        key = homegait("hub", "keys", "add", "Dr Lee", "--admin").strip()
        (folders["hub"] / "config.toml").write_text("[hub]\npoll_s = 1\nsilent_after_s = 4\n")
        (tmp_path / "homes.csv").write_text("home,url,key\n")
        hub.start(TUNNEL, folders["hub"] / "tunnel.conf")
        hub.start(*HOMEGAIT, "hub", tmp_path / "homes.csv", "--data-dir", folders["hub"])
        wait_for(lambda: ask("/healthz"), "the hub to start", 0.5)

        for name, host in (("Flat 7", home), ("Flat 8", neighbour)):
            homegait(name, "tunnel", "join", "-", input=homegait("hub", "tunnel", "invite", name))
            host.start(TUNNEL, folders[name] / "tunnel.conf")
        home.start(*HOMEGAIT, "serve", "--data-dir", folders["Flat 7"])
        home.start(sys.executable, "-c", LISTENER)
        wait_for(lambda: flat().get("reachable"), "the home to be enrolled", 0.5)
        assert "level='ok'" in home.run(sys.executable, "-P", "-c", CHECK, folders["Flat 7"]).stdout
        assert "198.51.100.2:" in hub.shell("wg show homegait endpoints").stdout  # the router's, and not the home's
        assert connects(hub, HOME, 22) and not connects(router, "192.168.0.2", 8443)

        homegait("hub", "tunnel", "invite", "Annex")  # which would come first by its name
        with Store(folders["Flat 7"]) as store:
            store_fall(store, time.time() - 30, on_floor_s=10)
        fell_s = time.monotonic()
        wait_for(
            lambda: re.search(r"(?s)Flat 7.*Unanswered fall", ask("/").partition("</li>")[0]), "the fall to lead", 0.5
        )
        assert time.monotonic() - fell_s < 60 and flat()["urgency"] == "fall"
        wait_for(lambda: "All homes" in ask(f"/homes/{flat()['id']}/report"), "the home's own report", 0.5)

        # Even homes that would talk to each other are kept apart, and from the hub's own ports.
        hub.start(sys.executable, "-c", LISTENER)
        for name, host in (("Flat 7", home), ("Flat 8", neighbour)):
            path = folders[name] / "tunnel.conf"
            path.with_suffix(".new").write_text(path.read_text().replace(f"{HUB}/32", "10.213.0.0/16"))
            path.with_suffix(".new").replace(path)
            wait_for(lambda host=host: "/16" in host.shell("wg show homegait allowed-ips", False).stdout, "the change")
        wait_for(
            lambda: connects(hub, HUB, 22) and hub.shell("wg show homegait").stdout.count("handshake") == 2, "both"
        )
        assert not connects(neighbour, HOME, 22) and not connects(neighbour, HUB, 22)
        hub.shell("nft delete table inet homegait")
        wait_for(lambda: connects(neighbour, HOME, 22) and connects(neighbour, HUB, 22), "a way without the firewall")

        home.switch_off()
        off_s = time.monotonic()
        wait_for(lambda: "home_silent" in [each["kind"] for each in flat()["open_alerts"]], "the hub's alert", 0.5)
        assert time.monotonic() - off_s < 600 and not flat()["reachable"]
