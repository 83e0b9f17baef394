import signal
import sys
import threading
import traceback

from live_services import wait_for

from homegait.daemon.services.lifecycle import stop_requests
from homegait.daemon.services.serving import feed_watchdog


def test_a_stop_signal_that_another_thread_gets_still_stops_the_service(tmp_path):
    """The kernel may hand it to any thread, and only the main one runs Python's handler."""
    main, has_returned, was_in_time = threading.get_ident(), threading.Event(), []
    waiting = ["feed_watchdog", "wait", "wait"]

    def signal_itself():
        wait_for(
            lambda: [each.name for each in traceback.extract_stack(sys._current_frames()[main])][-3:] == waiting,
            "the service to wait",
        )
        signal.pthread_kill(threading.get_ident(), signal.SIGTERM)
        was_in_time.append(has_returned.wait(120))
        stop.set()

    with stop_requests() as stop:
        (other := threading.Thread(target=signal_itself)).start()
        feed_watchdog(None, tmp_path, stop)
        has_returned.set()
        other.join()
    assert was_in_time == [True]
