from datetime import date
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from homegait.inputs.dates import parse_date, parse_instant, parse_span, parse_stamp, zone_name
from homegait.inputs.errors import InputError
from homegait.inputs.tables import parse_grid

VIENNA = ZoneInfo("Europe/Vienna")
FORMATS = ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%A, %d %B %Y", "%d%b%Y")


@settings(derandomize=True, deadline=None)
@given(st.dates(date(1990, 1, 1), date(2060, 1, 1)), st.sampled_from(FORMATS), st.sampled_from(["", " 9:30 PM"]))
def test_a_date_is_read_in_any_clear_spelling(day, spelling, clock):
    assert parse_date(day.strftime(spelling).upper() + clock, "here") == day


@pytest.mark.parametrize("text", ["14/12/2026", "12/14/26", "14th of December 2026", "14. Dez. 2026", "14 déc. 2026"])
def test_the_numbers_or_the_name_tell_the_month(text):
    assert parse_date(text, "here") == date(2026, 12, 14)


@pytest.mark.parametrize("text", ["03/04/2026", "26-12-14", "31.02.2026", "14 Jui 2026", "Dec 2026", "46370", ""])
def test_an_unclear_date_is_refused(text):
    with pytest.raises(InputError, match=r"here: .*YYYY-MM-DD"):
        parse_date(text, "here")


def test_a_column_settles_its_order_unless_it_disagrees():
    def first(*others):
        return parse_grid("\n".join(["seen", "03/04/2026", *others]), "t").with_header(["seen"]).rows[0].date("seen")

    assert (first("14/04/2026"), first("04/14/2026")) == (date(2026, 4, 3), date(2026, 3, 4))
    with pytest.raises(InputError, match=r"line 2, column seen: .*day or the month first"):
        first("14/04/2026", "04/14/2026")


@pytest.mark.parametrize(
    "text",
    ["2026-03-02T10:00:00+01:00", "2026-03-02 10:00", "2026-03-02t09:00z", "20260302T1000", "2 Mar 2026, 10:00 am"],
)
def test_a_time_is_local_unless_it_says_otherwise(text):
    assert parse_instant(text, "--start", VIENNA).timestamp() == 1772442000


@pytest.mark.parametrize(
    "text",
    ["2026-03-02", "10:00", "02/03/2026 10:00", "0001-01-01T00:00", "2026-10-25T02:30", "2026-03-29T02:30"],
)
def test_an_unclear_time_is_refused(text):
    with pytest.raises(InputError, match="--start"):
        parse_instant(text, "--start", VIENNA)


def test_a_span_is_told_from_a_path():
    assert parse_span("2026-03-02T10:00/10:05", VIENNA, 3600) == (1772442000, 1772442300)
    assert [parse_span(path, VIENNA, 3600) for path in ("tests/10:05", "2026-03-02/tug.csv", "10:00")] == [None] * 3


@settings(derandomize=True, deadline=None)
@given(st.text("0123456789-/.:, TZ+decpm²٣", max_size=24))
def test_any_text_gives_a_time_or_one_line(text):
    for read in (lambda: parse_instant(text, "here", VIENNA), lambda: parse_stamp(text, "here", ".")):
        try:
            read()
        except InputError as error:
            assert str(error).startswith("here: ")


def test_a_zone_is_found_in_any_letter_case():
    found = [zone_name(text) for text in ("europe/vienna", "America/New York", "utc", "etc/gmt-1", "Europe")]
    assert found == ["Europe/Vienna", "America/New_York", "UTC", "Etc/GMT-1", None]
