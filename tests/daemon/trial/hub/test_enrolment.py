"""Invitations and WireGuard files. The hub's network is a part of loopback here, so no tunnel is needed."""

import shutil
import socket
import subprocess
import time

import httpx
import pytest
from cryptography import x509
from hub_rig import running_hub, stand_in
from hypothesis import given, settings
from hypothesis import strategies as st
from live_services import wait_for
from report_homes import config_of
from stored_homes import run_command

from homegait.api.access.keys import find_key
from homegait.daemon.field import tunnel as own_end
from homegait.daemon.field.tunnel_file import load_tunnel, new_private_key, parse_tunnel, public_key_of, written
from homegait.daemon.services.serving import make_server
from homegait.daemon.trial.homes import Home, read_homes
from homegait.daemon.trial.hub import enrolment
from homegait.daemon.trial.remote import HomeError
from homegait.inputs.errors import InputError
from homegait.store.database import Store

KEY = new_private_key()
PLAIN = f"""[Interface]
PrivateKey = {KEY}
Address = 10.9.0.7/24, fd00::7/64
DNS = 10.9.0.1

[Peer]
PublicKey = {public_key_of(KEY)}
AllowedIPs = 10.9.0.0/24
Endpoint = vpn.example:51820
"""


@pytest.fixture
def hub_dir(tmp_path):
    enrolment.open_tunnel(tmp_path / "hub", "hub.example", "127.77.0.0/29")
    return tmp_path / "hub"


def join(folder, text, encoding="utf-8"):
    folder.with_suffix(".conf").write_text(text, encoding)
    return run_command("tunnel", "join", folder.with_suffix(".conf"), "--data-dir", folder)


def invited(hub_dir, *arguments):
    return run_command("tunnel", "invite", *arguments, "--data-dir", hub_dir).stdout


def test_a_new_board_takes_the_old_ones_place(hub_dir, tmp_path, monkeypatch):
    with socket.create_server(("127.77.0.2", 0)) as free:
        for module in (enrolment, own_end):
            monkeypatch.setattr(module, "ENROLLED_PORT", free.getsockname()[1])
    with running_hub(hub_dir, {}) as hub:
        keys = []
        for board, options in (("old", ["Süd 1"]), ("new", ["süd  1", "--again"])):
            text = invited(hub_dir, *options)
            keys.append(read_homes(hub_dir / "invited.csv")[0].key)
            assert keys[-1] not in text and join(tmp_path / board, text).exit_code == 0
            assert not hub.until(lambda listed: listed and not listed["Süd 1"]["reachable"])["Süd 1"]["open_alerts"]
            with Store(tmp_path / board) as store, make_server(store, config_of()):
                hub.until(lambda listed: listed["Süd 1"]["reachable"])
                assert [bool(find_key(store, key)) for key in keys] == [False, True][-len(keys) :]
        (peer,) = load_tunnel(hub_dir).peers
        assert peer.public_key == public_key_of(load_tunnel(tmp_path / "new").private_key)
        run_command("tunnel", "remove", "Süd 1", "--data-dir", hub_dir)
        wait_for(lambda: not hub.listed(), "the home to be gone")
    assert not load_tunnel(hub_dir).peers and not any(path.stat().st_mode & 0o077 for path in hub_dir.glob("*.conf"))
    run_command("tunnel", "leave", "--data-dir", tmp_path / "new")
    with Store(tmp_path / "new") as store:
        assert find_key(store, keys[-1]) is None and load_tunnel(store.data_dir) is None


def test_a_certificate_without_its_proof_is_not_taken_and_no_key_is_sent(tmp_path):
    with stand_in(tmp_path, answers := {}) as stranger:
        answers["/api/v1/certificate"] = {"certificate": stranger.server.identity.trust.read_text(), "proof": "0" * 64}
        with pytest.raises(HomeError, match="without proof"):
            enrolment.fetch_certificate(Home("A", stranger.url, "hg_1", None), tmp_path / "a.pem", httpx.Timeout(60))
    assert not (tmp_path / "a.pem").exists() and "Authorization" not in stranger.asked[0][1]


def test_invitations_that_cannot_be(hub_dir, tmp_path):
    addresses = {parse_tunnel(invited(hub_dir, f"Flat {number}"), "it").addresses for number in range(5)}
    assert len(addresses) == 5
    for name, cause in (("flat 1", "already invited"), ("=1+1", "starts with none"), ("One more", "is taken")):
        with pytest.raises(InputError, match=cause):
            invited(hub_dir, name)
    with pytest.raises(InputError, match="no tunnel yet"):
        invited(tmp_path / "none", "A")
    with pytest.raises(InputError, match="a hub's own file"):
        join(tmp_path / "home", (hub_dir / "tunnel.conf").read_text())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_any_wireguard_file_is_read_as_people_save_it(tmp_path, encoding):
    join(tmp_path / "plain", PLAIN)
    join(tmp_path / "saved", "# Ours\n" + PLAIN.replace("\n", " \r\n").replace("Address = ", "address="), encoding)
    text = (tmp_path / "saved/tunnel.conf").read_text()
    assert (
        text == (tmp_path / "plain/tunnel.conf").read_text()
        and "PersistentKeepalive = 25" in text
        and "DNS" not in text
    )
    with Store(tmp_path / "saved") as store, make_server(store, config_of()) as server:  # though the tunnel is not up
        certificate = x509.load_pem_x509_certificate(server.identity.certificate.read_bytes())
    names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert {"10.9.0.7", "fd00::7"} <= {str(name.value) for name in names}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("DNS =", "PostUp =", "line 4: homegait runs no commands"),
        ("10.9.0.0/24", "0.0.0.0/0", "fall alerts would fail"),
        ("Endpoint = vpn.example:51820", "", "where to dial"),
        (":51820", "", "line 9, Endpoint: write it as HOST:PORT"),
        ("10.9.0.7/24", "10.9.0.7; reboot", "line 3, Address"),
        ("PrivateKey = ", "PrivateKey = x", "44 characters"),
        ("PrivateKey = ", "", "line 2: this is no setting"),
        ("[Interface]", "", "line 2"),
    ],
)
def test_a_bad_file_is_refused_without_showing_its_key(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause) as error:
        join(tmp_path / "home", PLAIN.replace(old, new))
    assert KEY[:-1] not in str(error.value) and not (tmp_path / "home").exists()


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.integers(0, len(PLAIN)), st.integers(0, 8), st.text(max_size=4))
def test_a_damaged_file_is_refused_or_written_so_that_it_reads_the_same(at, cut, put):
    try:
        tunnel = parse_tunnel(PLAIN[:at] + put + PLAIN[at + cut :], "it")
    except InputError:
        return
    assert parse_tunnel(written(tunnel), "it") == tunnel


@pytest.mark.skipif(not shutil.which("wg"), reason="needs .ci/setup/systemd.sh")
def test_keys_are_wireguards_own():
    assert subprocess.run(["wg", "pubkey"], input=KEY, capture_output=True, text=True).stdout.strip() == public_key_of(
        KEY
    )


@pytest.mark.parametrize(
    ("age_s", "level", "finding"),
    [
        (None, "fail", "not up"),
        (0, "fail", "51820 yet"),
        (900, "fail", "for 15 min"),
        (30, "ok", "this home is 10.9.0.7"),
    ],
)
def test_doctor_checks_the_handshake(tmp_path, monkeypatch, age_s, level, finding):
    monkeypatch.setattr(own_end, "HANDSHAKES", tmp_path / "handshakes")
    monkeypatch.setattr(own_end, "INTERFACE", "homegait-none")
    (tmp_path / "tunnel.conf").write_text(PLAIN)
    if age_s is not None:
        own_end.HANDSHAKES.write_text(f"{KEY}\t{age_s and round(time.time() - age_s)}\n")
    (check,) = own_end.check_tunnel(tmp_path)
    assert check.level == level and finding in check.finding
