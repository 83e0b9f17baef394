import time

from alert_homes import batch_now
from receivers import HttpReceiver, until

from homegait.daemon.alerts.heartbeat import Heartbeat
from homegait.daemon.alerts.reach import check_alerts
from homegait.daemon.alerts.sender import Sender
from homegait.daemon.capture.announcer import Announcer
from homegait.daemon.config import Alerts, Config
from homegait.store.spool import Spool
from homegait.tracker.tracks import Output


def test_it_beats_only_while_the_room_is_observed_and_only_when_due(tmp_path):
    capture = Announcer(tmp_path, is_simulated=False)
    with HttpReceiver() as watchdog:
        heartbeat = Heartbeat(f"http://127.0.0.1:{watchdog.server_port}/ping", 300, Spool(tmp_path))

        def beats_after(state, age_s=0):
            capture.announce(Output(), {"state": state, "reported_s": time.monotonic() - age_s})
            heartbeat.beat()
            return watchdog.posts.qsize()

        assert [beats_after(state) for state in ("starting", "not observing", "paused", "stopped")] == [0] * 4
        assert [beats_after("observing", 60), beats_after("observing"), beats_after("observing")] == [0, 1, 1]


def test_the_service_beats_again_and_status_tells_of_a_failure(tmp_path, caplog):
    with HttpReceiver() as watchdog:
        watchdog.answers = [404] * 100
        url = f"http://127.0.0.1:{watchdog.server_port}/hush"
        config, capture = (
            Config(alerts=Alerts(heartbeat_url=url, heartbeat_every_s=1.0)),
            Announcer(tmp_path, is_simulated=False),
        )

        def finding():
            capture.announce(Output(), batch_now().report)
            return list(check_alerts(tmp_path, config))[-1].finding

        with Sender(tmp_path, config):
            until(lambda: finding() == "the receiver answered 404")
            watchdog.answers.clear()
            until(lambda: finding() == "the last one was answered")
    assert "heartbeat failed" in caplog.text and "hush" not in caplog.text
