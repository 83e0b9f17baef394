"""The items of each form, and how an answer is understood."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ...inputs.errors import InputError
from ...inputs.numbers import is_number, parse_number
from ...inputs.text import SEXES, is_blank, key, parse_flag, shown

Answer = bool | float | str | None

UNABLE = "unable"
_UNABLE_WORDS = (UNABLE, "incapable", "cannot")


@dataclass(frozen=True)
class Item:
    name: str
    kind: Literal["number", "flag", "choice"]
    description: str
    limits: tuple[float, float] = (0, 1)  # of a number
    unit: str = ""
    may_be_unable: bool = False
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # each with the words that mean the same
    points: int = 0  # that a "yes" earns; may be written in its place

    def understand(self, value: object) -> Answer:
        if value is None or (isinstance(value, str) and is_blank(value)):
            return None
        if not isinstance(value, bool | int | float | str):
            raise InputError(f"{self.name}: expected one value, not {shown(value)}")
        if isinstance(value, int) and abs(value) > 1e15:
            raise InputError(f"{self.name}: the number is too large")
        text = str(value).strip()
        if self.kind == "number":
            return self._number(text)
        if is_number(text):
            text = f"{parse_number(text, self.name, '.'):g}"
        if self.kind == "flag":
            return True if self.points and text == str(self.points) else parse_flag(text, self.name)
        for choice, same in self.choices.items():
            if text == choice or text in same or (not is_number(text) and key(text) in map(key, (choice, *same))):
                return choice
        raise InputError(f"{self.name}: {shown(value)} is none of {', '.join(self.choices)}")

    def _number(self, text: str) -> Answer:
        if self.may_be_unable and key(text) in _UNABLE_WORDS:
            return UNABLE
        number = parse_number(text, self.name, ".", self.unit)
        if number is not None and not self.limits[0] <= number <= self.limits[1]:
            unable = f", or {UNABLE}" if self.may_be_unable else ""
            limits = f"{self.limits[0]:g} to {self.limits[1]:g} {self.unit}".strip()
            raise InputError(f"{self.name}: {shown(text)} is out of range; give {limits}{unable}")
        return number

    def json_schema(self) -> dict[str, Any]:
        """Of the plain way to write an answer."""
        kinds: dict[str, dict[str, Any]] = {
            "number": {"type": "number", "minimum": self.limits[0], "maximum": self.limits[1]},
            "flag": {"type": "boolean"},
            "choice": {"enum": list(self.choices)},
        }
        unable = [{"const": UNABLE}] if self.may_be_unable else []
        return {"description": self.description, "anyOf": [kinds[self.kind], *unable, {"type": "null"}]}


def _number(name: str, description: str, low: float, high: float, unit: str, unable: bool = False) -> Item:
    return Item(name, "number", description, (low, high), unit, unable)


AGE = _number("age_years", "Age, for the reference values.", 18, 120, "years")
SEX = Item("sex", "choice", "Sex.", choices={sex: tuple(w for w in SEXES if SEXES[w] == sex) for sex in SEXES.values()})
FRIED_CRITERIA = ("weight_loss", "exhaustion", "low_activity", "slowness", "weakness")

FORMS: dict[str, tuple[Item, ...]] = {
    "sppb": (
        _number("side_by_side_s", "How long the feet-together stand was held.", 0, 120, "s", True),
        _number("semi_tandem_s", "How long the semi-tandem stand was held.", 0, 120, "s", True),
        _number("tandem_s", "How long the tandem stand was held.", 0, 120, "s", True),
        _number("walk_s", "The first walk.", 1, 300, "s", True),
        _number("second_walk_s", "The second walk; the faster one counts.", 1, 300, "s", True),
        _number("walk_distance_m", "3 or 4; 4 if left out.", 3, 4, "m"),
        _number("chair_stands_s", "Five chair stands, until upright the fifth time.", 2, 300, "s", True),
        AGE,
    ),
    "fried": (
        SEX,
        _number("height_m", "Height.", 1.0, 2.3, "m"),
        _number("weight_kg", "Weight today.", 25, 300, "kg"),
        _number("weight_lost_kg", "Lost without meaning to in the past year.", 0, 100, "kg"),
        _number("effort_days", "Days of the past week on which everything was an effort.", 0, 7, "days"),
        _number("get_going_days", "Days of the past week on which they could not get going.", 0, 7, "days"),
        _number("activity_kcal_per_week", "Energy spent on physical activity.", 0, 50_000, "kcal"),
        _number("walk_s", "A walk at the usual pace.", 1, 300, "s", True),
        _number("walk_distance_m", "Its length; 4.57 (15 ft) if left out.", 2, 10, "m"),
        _number("grip_kg", "Grip strength.", 0, 100, "kg", True),
        *(Item(name, "flag", "Whether the criterion is met, in place of its measures.") for name in FRIED_CRITERIA),
    ),
    "rockwood": (),  # its items are the deficits that the assessor lists
    "morse": (
        Item("recent_fall", "flag", "Has fallen recently.", points=25),
        Item("second_diagnosis", "flag", "Has more than one diagnosis.", points=15),
        Item(
            "aid",
            "choice",
            "What they walk with.",
            choices={
                "none": ("0", "no"),
                "bed rest": (),
                "nurse": (),
                "wheelchair": (),
                "cane": ("stick",),
                "crutch": ("crutches",),
                "walker": ("rollator", "frame", "walking frame"),
                "crutch, cane or walker": ("15", "crutches/cane/walker"),
                "furniture": ("30",),
            },
        ),
        Item("iv_line", "flag", "Has an intravenous line or lock.", points=20),
        Item(
            "gait",
            "choice",
            "How they walk.",
            choices={"normal": ("0",), "bed rest": (), "wheelchair": (), "weak": ("10",), "impaired": ("20",)},
        ),
        Item("overestimates_ability", "flag", "Overestimates their ability, or forgets their limits.", points=15),
    ),
}
