import pytest

from homegait.inputs.errors import InputError
from homegait.inputs.numbers import parse_number


@pytest.mark.parametrize("text", ["14.2 sec", "14,2 Seconds", "14.2s", "14.2 sec.", "00:14.2", "0:00:14,20"])
def test_seconds_as_people_and_stopwatches_write_them(text):
    assert parse_number(text, "here", ".", "s") == 14.2


@pytest.mark.parametrize(
    ("text", "unit", "value"), [("165 cm", "m", 1.65), ("100 lb", "kg", 45.359237), ("1:05", "s", 65)]
)
def test_other_units_are_converted(text, unit, value):
    assert parse_number(text, "here", ".", unit) == value


@pytest.mark.parametrize(
    ("text", "unit"), [("04:50", "s"), ("14 ms", "s"), ("14 kg", "s"), ("00:14.2", "m"), ("4 s", "")]
)
def test_a_wrong_or_unclear_unit_is_refused(text, unit):
    with pytest.raises(InputError, match="here"):
        parse_number(text, "here", ".", unit)
