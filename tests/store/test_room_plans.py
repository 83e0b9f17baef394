import pytest
from sqlalchemy import func, insert, select

from homegait.store import tables
from homegait.store.database import Store
from homegait.store.room_plans import Furniture, RoomPlan, plan_at, save_plan
from homegait.store.trends import _camera_moves_s

DAY_S = 86_400


@pytest.fixture
def connection(tmp_path):
    with Store(tmp_path) as store, store.write() as connection:
        yield connection


def plan(x_m):
    return RoomPlan([Furniture("seat", [(x_m, 2.0), (x_m, 3.0), (x_m + 1, 3.0)], 0.45)], [(0, 5, 1, 5)], [(0, 3, 2)], 1)


def add_pose(connection, time_s, tilt_deg=25, roll_deg=180, **move):
    connection.execute(
        insert(tables.poses).values(time_s=time_s, camera_height_m=2.3, tilt_deg=tilt_deg, roll_deg=roll_deg, **move)
    )


def test_a_fall_keeps_the_plan_of_its_time_and_a_quiet_month_adds_few(connection):
    for day in range(30):
        save_plan(connection, plan(day), day * DAY_S)
        if day == 2:
            connection.execute(insert(tables.incidents).values(kind="fall", time_s=2.5 * DAY_S))
    assert plan_at(connection, -1) == RoomPlan()
    assert plan_at(connection, 2.5 * DAY_S) == plan(2)
    assert plan_at(connection, 40 * DAY_S) == plan(29)
    assert connection.scalar(select(func.count()).select_from(tables.room_plans)) == 5


def test_no_plan_is_given_in_the_axes_of_another_pose(connection):
    save_plan(connection, plan(0), 0)
    add_pose(connection, 100, moved=True, moved_far=False)
    assert plan_at(connection, 150) == RoomPlan()
    save_plan(connection, plan(1), 200)
    assert [plan_at(connection, time_s) for time_s in (50, 150)] == [plan(0), plan(1)]


def test_moves_of_the_first_release_count_only_if_the_pose_changed(connection):
    add_pose(connection, 0, moved=False)
    add_pose(connection, 1, 25.3, -179.8, moved=True)
    add_pose(connection, 2, 27, moved=True)
    add_pose(connection, 3, 27, moved=True, moved_far=False)
    add_pose(connection, 4, 27, moved=True, moved_far=True)
    add_pose(connection, 5, 42, moved=False)
    assert _camera_moves_s(connection) == ([2, 3, 4, 5], [4, 5])
