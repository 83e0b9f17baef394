import numpy as np
import pytest
from sqlalchemy import select
from stored_samples import MIDNIGHT_S, all_points, noisy_points, store_track

from homegait.inputs.errors import InputError
from homegait.store import tables
from homegait.store.database import Store, restore
from homegait.store.errors import DiskFullError
from homegait.store.spans import Span
from homegait.store.tracks import read_points
from homegait.store.writer import TrackWriter, write_recording
from homegait.tracker.tracks import Fall, FloorFound, LongLie, Output, Pose, TrackPiece, ViewLost, blank_points


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path) as opened:
        yield opened


def rows(store, table):
    with store.read() as connection:
        return connection.execute(select(table)).all()


def piece(start_s, duration_s=5, ended=False):
    return Output([TrackPiece(7, noisy_points(start_s, duration_s), ended)])


def test_a_long_live_track_is_readable_throughout_and_ends_compact(store):
    writer, points = TrackWriter(store), noisy_points(0, 200)
    for index, part in enumerate(np.split(points, 40)):
        writer.write(Output([TrackPiece(7, part, False)]), MIDNIGHT_S + 0.01 * index, [Span(5 * index, 5 * index + 5)])
        if index == 3:
            reader = read_points(store, 1, 0, 1e11)
            read_before_merging = next(reader)
    writer.write(Output([TrackPiece(7, blank_points(0), True)]), MIDNIGHT_S)
    back = np.concatenate([read_before_merging, *reader])
    np.testing.assert_allclose(back["time_s"] - MIDNIGHT_S, points["time_s"], rtol=0, atol=0.00051)
    assert [chunk.loose for chunk in rows(store, tables.chunks)] == [False, False]
    assert rows(store, tables.tracks)[0].ended and len(rows(store, tables.spans)) == 1


@pytest.mark.parametrize("jump_s", [3600, -3600])
def test_a_clock_jump_splits_the_track_and_stretches_nothing(store, jump_s):
    writer = TrackWriter(store)
    writer.write(piece(0), MIDNIGHT_S)
    writer.write(piece(5, ended=True), MIDNIGHT_S + jump_s)
    assert [np.ptp(points["time_s"]) for points in all_points(store)] == pytest.approx([4.97, 4.97], abs=0.01)


def test_events_and_causes_are_stored_in_utc(store):
    output = piece(0, ended=True)
    output.events += [FloorFound(0, Pose(2.3, 25, 1), True), Fall(2, 7, 1, 3), LongLie(4, 7, 2), ViewLost(5)]
    TrackWriter(store).write(output, MIDNIGHT_S, [Span(0, 5), Span(5, 9, "no camera")])
    assert [(row.kind, row.time_s - MIDNIGHT_S, row.track_id) for row in rows(store, tables.incidents)] == [
        ("fall", 2, 1),
        ("long_lie", 4, 1),
    ]
    assert rows(store, tables.incidents)[1].since_s == MIDNIGHT_S + 2
    assert rows(store, tables.poses)[0].moved
    assert [span.cause for span in rows(store, tables.spans)] == [None, "no camera"]


def test_a_write_to_a_full_disk_can_be_repeated(store):
    writer = TrackWriter(store)
    with store.write() as connection:
        connection.exec_driver_sql("PRAGMA max_page_count = 1")
    with pytest.raises(DiskFullError):
        writer.write(piece(0, 60), MIDNIGHT_S)
    with store.write() as connection:
        connection.exec_driver_sql("PRAGMA max_page_count = 1000000")
    writer.write(piece(0, 60), MIDNIGHT_S)
    assert [len(points) for points in all_points(store)] == [1800]


def test_an_open_track_goes_on_after_a_restore(store):
    writer = TrackWriter(store)
    store.back_up()
    writer.write(piece(0), MIDNIGHT_S)
    restore(store.data_dir)
    store_track(store, MIDNIGHT_S - 100, 10)  # takes the open track's old id
    writer.write(piece(5), MIDNIGHT_S)
    assert [len(points) for points in all_points(store)] == [50, 150]


def test_a_recording_is_stored_once_and_never_over_other_time(store):
    def write(fingerprint, start_s):
        return write_recording(store, "clip", fingerprint, start_s, 5, piece(0, ended=True), [Span(0, 5)])

    assert write("a", MIDNIGHT_S) and not write("a", MIDNIGHT_S)
    for fingerprint in "ab":
        with pytest.raises(InputError, match=r"overlap.*2026-03-02T00:00:0"):
            write(fingerprint, MIDNIGHT_S + 2)
    assert write("b", MIDNIGHT_S + 5)
    assert len(rows(store, tables.tracks)) == 2


def test_an_interrupted_recording_leaves_nothing(store):
    def interrupted():
        yield Span(0, 5)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_recording(store, "clip", "a", MIDNIGHT_S, 5, piece(0, ended=True), interrupted())
    assert not any(rows(store, table) for table in tables.metadata.sorted_tables)
