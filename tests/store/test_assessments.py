import pytest

from homegait.analysis.clinical.result import Phase, Result
from homegait.inputs.errors import InputError
from homegait.store import assessments
from homegait.store.database import Store

DAY_S = 1_700_000_000.0
TUG = Result(
    test="tug",
    source="depth",
    complete=True,
    summary="9.5 s",
    total_s=9.5,
    phases=[Phase(name="rise", start_s=1, end_s=2)],
)
MORSE = Result(test="morse", source="form", complete=True, summary="25", score=25, items={"recent_fall": True})


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path) as store:
        yield store


def test_a_result_comes_back_whole_and_is_saved_once(store):
    with store.write() as connection:
        first, again = (assessments.save_assessment(connection, TUG, DAY_S, name) for name in (" O'Neil", "O'Neil"))
        unnamed = [assessments.save_assessment(connection, MORSE, DAY_S) for _ in range(2)]
    with store.read() as connection:
        assert assessments.get_assessment(connection, first.id) == first == again
        assert (first.result, first.assessor) == (TUG, "O'Neil")
        assert assessments.list_assessments(connection) == [first, unnamed[1]]
        assert assessments.get_assessment(connection, 10**30) is None


def test_spans_pages_and_deleting(store):
    with store.write() as connection:
        for offset_s in (3, 1, 0, 2):
            assessments.save_assessment(connection, MORSE if offset_s == 2 else TUG, DAY_S + offset_s)

        def listed(*span, **options):
            return [found.time_s - DAY_S for found in assessments.list_assessments(connection, *span, **options)]

        assert listed(DAY_S + 1, DAY_S + 3) == [1, 2]
        assert listed(limit=2, offset=1, test="tug") == [1, 3]
        assert listed(person="resident2") == []
        assert [assessments.delete_assessment(connection, 1) for _ in range(2)] == [True, False]
        assert len(listed(DAY_S + 1)) == 2


@pytest.mark.parametrize(("time_s", "assessor"), [(0, None), (9e9, None), (DAY_S, "a\nb"), (DAY_S, "a" * 101)])
def test_bad_dates_and_names_are_refused(store, time_s, assessor):
    with pytest.raises(InputError), store.write() as connection:
        assessments.save_assessment(connection, TUG, time_s, assessor)
