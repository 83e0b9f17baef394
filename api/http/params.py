"""Path and query parameters that several routes share."""

from datetime import date, timedelta
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from sqlalchemy import Connection

from ...inputs.dates import parse_iso_date
from ..site import Site
from .responses import Problem
from .spreadsheet import Dialect

DEFAULT_DAYS = 28


Day = Annotated[date, BeforeValidator(lambda given: parse_iso_date(str(given)))]  # a JSON body can hold anything
Resident = Literal["resident", "resident2"]
Id = Annotated[int, Field(ge=1, le=2**53)]


class Params(BaseModel):
    """A route's path and query parameters. An unknown one is refused, so that a typing error cannot go unseen."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class ResidentParams(Params):
    person: Resident = Field("resident", description="`resident2` is the second of two who can be told apart")


class IdParams(Params):
    id: Id


class PageParams(Params):
    limit: int = Field(100, ge=1, le=1000)
    before: Id | None = Field(None, description="The `next_before` of the page before")


class CsvParams(Params):
    dialect: Dialect = Field("comma", description="`semicolon` also writes decimal commas")


class SpanParams(Params):
    first: Day | None = Field(None, alias="from", description=f"By default, so as to give {DEFAULT_DAYS} days")
    last: Day | None = Field(None, alias="to", description="Included. By default the last day with a model")

    def span(self, site: Site, connection: Connection, max_days: int) -> tuple[date, date]:
        last = self.last or max(site.last_day(connection), self.first or date.min)
        first = self.first or last - timedelta(DEFAULT_DAYS - 1)
        if first > last:
            raise Problem(400, f"from ({first}) is after to ({last})")
        if (days := (last - first).days + 1) > max_days:
            raise Problem(400, f"{days} days is more than the {max_days} that this request allows; ask in parts")
        return first, last
