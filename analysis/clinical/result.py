"""The outcome of a supervised test, as it is printed, stored and served."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

Sex = Literal["female", "male"]

TITLES = {
    "sts5": "Five times sit-to-stand",
    "tug": "Timed Up and Go",
    "chair30": "30-second chair stand",
    "walk": "Timed walk",
    "arm-curl": "30-second arm curl",
    "step2": "2-minute step test",
    "sppb": "Short Physical Performance Battery",
    "fried": "Fried frailty phenotype",
    "rockwood": "Rockwood frailty index",
    "morse": "Morse Fall Scale",
}
HEADLINES = ("total_s", "speed_mps", "count", "score", "band")


def _tidy(value: float | None) -> float | None:
    if value is None or isinstance(value, int):
        return value
    return round(float(value), 3) + 0.0 if math.isfinite(value) else None


Figure = Annotated[int | float | None, AfterValidator(_tidy)]


@dataclass(frozen=True)
class Subject:
    """What the reference values depend on."""

    age_years: float | None = None
    sex: Sex | None = None


NOBODY = Subject()


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class Phase(_Frozen):
    """Times are seconds from the start of the input."""

    name: str
    start_s: Annotated[float, AfterValidator(_tidy)]
    end_s: Annotated[float, AfterValidator(_tidy)]


class Reference(_Frozen):
    """A published mean or cut-off for one of the result's figures."""

    measure: str
    group: str = Field(description="Whose mean it is, or what passing the cut-off means.")
    value: float
    sd: float | None = None
    flagged: bool | None = Field(default=None, description="For a cut-off: whether the result is on its worse side.")
    source: str


class Result(_Frozen):
    test: str
    source: Literal["skeleton", "depth", "form"]
    complete: bool = Field(description="If false, total_s, speed_mps, count, score and band are null.")
    summary: str = Field(description="The result in a sentence, or what was seen of an incomplete test.")
    total_s: Figure = None
    speed_mps: Figure = None
    count: int | None = None
    score: Figure = Field(default=None, description="A form's total, or the SPPB points of sts5 and walk.")
    band: str | None = None
    measures: dict[str, Figure] = {}
    missing: dict[str, str] = Field(default={}, description="Why a figure or an item has no value, by its name.")
    repetitions: list[dict[str, Figure]] = []
    phases: list[Phase] = []
    items: dict[str, bool | float | str | None] = Field(default={}, description="A form's answers, as understood.")
    references: list[Reference] = []
    notes: list[str] = []

    @model_validator(mode="after")
    def _incomplete_has_no_score(self) -> Self:
        if not self.complete and any(getattr(self, name) is not None for name in HEADLINES):
            raise ValueError("an incomplete test has no score")
        return self

    @property
    def title(self) -> str:
        return TITLES.get(self.test, self.test)
