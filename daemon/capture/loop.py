"""Live tracking: frames from the watchdog go through the tracker to the recorder, and every second is accounted for."""

import logging
import math
import threading
import time
from collections import deque
from contextlib import closing
from pathlib import Path

from ...inputs.errors import InputError
from ...sensors.frame import Frame
from ...store.pauses import PAUSE_CAUSES
from ...store.spans import Span
from ...tracker.tracker import MAX_FRAME_GAP_S, NO_FRAMES, Tracker
from ...tracker.tracks import Event, FloorFound, Output
from ...tracker.view import working_stride
from ..config import Config
from ..services.lifecycle import is_supervised, notify, starting, stop_requests
from ..services.memory import give_back_memory, settle
from ..services.processes import forbid_core_dumps
from .camera_watchdog import CameraWatchdog
from .frame_ring import SLOTS, Thinning
from .frame_sharing import FrameServer
from .kernel_cache import warm_kernels
from .pause_watch import PauseWatch
from .recorder import Batch, Recorder
from .room_keeper import RoomKeeper, recall

log = logging.getLogger(__name__)
STARTING = "capture starting"
_STATES: dict[str | None, str] = {None: "observing", STARTING: "starting"}
_STATES.update(dict.fromkeys(PAUSE_CAUSES, "paused"))
# Frames are tracked several at a time: after each sleep the caches are cold, and a frame costs several times as much.
GATHER_S = 0.5
COMMIT_S = 5.0  # so that a power cut loses under 10 s even if a commit is slow
LATEST_FRAME_S = 3.0  # a frame can arrive this long after it was taken
STOP_S, END_S = 3.5, 30.0  # allowed for saving, after a signal and otherwise
RATE_OVER_S = 5.0
TRIM_EVERY_S = 15.0


def _log_event(event: Event) -> None:
    """What the resident does stays out of the logs."""
    if isinstance(event, FloorFound):
        pose, what = event.pose, "the camera was moved, and is now" if event.moved else "observing, with the camera"
        log.info("%s %.2f m high and tilted %.1f degrees", what, pose.camera_height_m, pose.tilt_deg)


class Monitor:
    """Gathers the tracker's output, and the time observed and not, into batches. All on the frames' clock."""

    def __init__(
        self, tracker: Tracker, source: str, watchdog: CameraWatchdog, recorder: Recorder, now_s: float
    ) -> None:
        self._tracker, self._source, self._watchdog, self._recorder = tracker, source, watchdog, recorder
        self._batch, self._keeper = Batch(), RoomKeeper(tracker)
        self._accounted_s = self._handed_s = now_s
        self._frame_s = self._arrived_s = -math.inf
        self._has_new_frame = False
        self._recent_s: deque[float] = deque()
        self._cause: str | None = STARTING  # of the time that is now passing

    def _account(self, until_s: float) -> None:
        if until_s > self._accounted_s:
            self._batch.add_span(Span(self._accounted_s, until_s, self._cause))
            self._accounted_s = until_s

    def _take(self, output: Output) -> None:
        self._batch.output.pieces += output.pieces
        self._batch.output.events += output.events
        for event in output.events:
            _log_event(event)

    def see(self, frame: Frame) -> None:
        self._tracker.update(frame)
        if self._cause is None and frame.time_s - self._frame_s > MAX_FRAME_GAP_S:
            self._cause = NO_FRAMES
        self._account(frame.time_s)
        if (cause := self._tracker.cause) and cause != self._cause:
            log.warning("not observing (%s)", cause)
        self._cause = cause
        self._frame_s, self._has_new_frame = frame.time_s, True
        self._recent_s.append(frame.time_s)
        while self._recent_s[0] < frame.time_s - RATE_OVER_S:
            self._recent_s.popleft()

    def follow_pause(self, cause: str | None, now_s: float) -> None:
        """Stop the camera while there is a cause, and account for the time under it."""
        if cause == (self._cause if self._cause in PAUSE_CAUSES else None):
            return
        log.info("the camera is switched %s", f"off ({cause})" if cause else "on again")
        self._watchdog.switch_off()
        self._take(self._tracker.finish())
        if self._cause is None and now_s - self._frame_s > MAX_FRAME_GAP_S:
            self._cause = NO_FRAMES
        self._account(now_s)
        self._cause = cause or STARTING
        self.hand_over(now_s)

    def tick(self, now_s: float) -> None:
        """Hand a batch over when one is due, or at once for an event or a new fault."""
        if self._has_new_frame:  # by arrival, since frames that are only late are no absence of frames
            self._has_new_frame, self._arrived_s = False, now_s
        elif now_s - self._arrived_s > LATEST_FRAME_S:
            self._tracker.wait(now_s)
        self._take(self._tracker.drain())
        fault = self._watchdog.fault
        is_new_fault = fault is not None and fault.cause != self._cause
        if fault:
            self._cause = fault.cause
        if is_new_fault or self._batch.output.events or now_s - self._handed_s >= COMMIT_S:
            if fault or self._cause in PAUSE_CAUSES:
                self._account(now_s)
            elif self._cause == STARTING:  # otherwise the next frame, or the deadline, says what this time was
                self._account(now_s - LATEST_FRAME_S)
            self.hand_over(now_s)

    def forget_room(self, now_s: float) -> None:
        self._keeper.forget(now_s)

    def finish(self, now_s: float) -> None:
        self._batch.room = self._keeper.update(now_s, (), is_last=True)  # while the people are still believed
        self._take(self._tracker.finish())
        if now_s - self._frame_s > LATEST_FRAME_S:
            self._cause = self._cause or NO_FRAMES
            self._account(now_s)
        self.hand_over(now_s, "stopped")

    def hand_over(self, now_s: float, state: str | None = None) -> None:
        cause = self._cause or (NO_FRAMES if now_s - self._frame_s > LATEST_FRAME_S else None)
        state = state or _STATES.get(cause, "not observing")
        detail = str(self._watchdog.fault or cause) if state in ("not observing", "paused") else None
        recent_s = self._recent_s
        is_streaming = len(recent_s) > 1 and now_s - self._frame_s <= LATEST_FRAME_S and state != "stopped"
        batch, self._batch, self._handed_s = self._batch, Batch(), now_s
        batch.spans = batch.spans or [Span(self._accounted_s, self._accounted_s, self._cause)]
        batch.room = batch.room or self._keeper.update(now_s, batch.output.events)
        batch.report = {
            "state": state,
            "source": self._source,
            "detail": detail,
            "fps": round((len(recent_s) - 1) / (recent_s[-1] - recent_s[0]), 1) if is_streaming else None,
            "camera_restarts": self._watchdog.restarts,
            "last_frame_s": self._frame_s if recent_s else None,
            "reported_s": now_s,
        }
        self._recorder.put(batch)
        trouble = self._recorder.trouble
        notify("STATUS=" + " ".join(": ".join(filter(None, (state, detail, trouble))).split()))


def _see_waiting_frames(watchdog: CameraWatchdog, monitor: Monitor, frame_server: FrameServer) -> bool:
    """Returns whether more may be waiting."""
    watchdog.thinning.is_whole_wanted = frame_server.has_listeners
    for count in range(SLOTS):
        if (frame := watchdog.read(0.0 if count else GATHER_S)) is None:
            return False
        monitor.see(frame)
        if whole := watchdog.thinning.whole:
            frame_server.offer(whole)
    return True


def _watch(
    watchdog: CameraWatchdog,
    monitor: Monitor,
    recorder: Recorder,
    frame_server: FrameServer,
    pauses: PauseWatch,
    stop: threading.Event,
) -> None:
    fed_s = trimmed_s = -math.inf
    while not stop.is_set():
        monitor.follow_pause(pause := pauses.cause, woke_s := time.monotonic())
        try:
            is_behind = not pause and _see_waiting_frames(watchdog, monitor, frame_server)
        except EOFError:
            log.info("the recording has ended")
            return
        if watchdog.fault and watchdog.is_hopeless and not is_supervised():
            raise InputError(str(watchdog.fault))
        if recorder.refusal:
            raise InputError(recorder.refusal)
        now_s = time.monotonic()
        if recorder.room_was_erased:
            monitor.forget_room(now_s)
            recorder.room_was_erased = False
        monitor.tick(now_s)
        if now_s - fed_s >= COMMIT_S:
            if not recorder.is_alive():
                raise RuntimeError("the thread that stores the tracks has died or is stuck")
            fed_s = now_s
            notify("WATCHDOG=1")
        if now_s - trimmed_s >= TRIM_EVERY_S:
            trimmed_s = now_s
            give_back_memory()
        if not is_behind:
            time.sleep(max(woke_s + GATHER_S - time.monotonic(), 0.0))


def run_capture(data_dir: Path, config: Config, source: str) -> bool:
    """Track until a signal or a recording's end. The caller holds the capture lock. False if data was left unsaved."""
    forbid_core_dumps()
    with starting():
        tracker = Tracker(config.tracker)
        recorder = Recorder(data_dir, source, config.retention)
        watchdog = CameraWatchdog(source, config.camera, Thinning(working_stride))
        monitor = Monitor(tracker, source, watchdog, recorder, time.monotonic())
        monitor.hand_over(time.monotonic())
        pauses = PauseWatch(data_dir, config.home.zone)
        warm_kernels(data_dir)
        recorder.knows_pose = recall(data_dir, tracker)
        settle()
    with stop_requests() as stop, closing(FrameServer(data_dir)) as frame_server, closing(pauses):
        notify("READY=1")
        try:
            _watch(watchdog, monitor, recorder, frame_server, pauses, stop)
        finally:
            notify("STOPPING=1")
            stopped_s = time.monotonic()
            monitor.finish(stopped_s)
            watchdog.close()
            is_saved = recorder.flush(stopped_s + (STOP_S if stop.is_set() else END_S) - time.monotonic())
    if not is_saved:
        log.error("stopped with data unsaved: %s", recorder.trouble or "the disk is slow, or the database is busy")
    return is_saved
