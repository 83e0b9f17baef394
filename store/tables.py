"""Every table. A change here needs a migration. Instants (`start_s`, `time_s`, ...) are UTC seconds since 1970."""

from typing import Any

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    Date,
    Float,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

metadata = MetaData(
    naming_convention={  # SQLite can only alter constraints that have names
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
    }
)


def _required(name: str, kind: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, **options)


def _numbered(name: str, *columns: Any) -> Table:
    """A table whose ids are never used again."""
    return Table(name, metadata, Column("id", Integer, primary_key=True), *columns, sqlite_autoincrement=True)


def _recording() -> Column[int]:
    return Column("recording_id", Integer, ForeignKey("recordings.id", ondelete="CASCADE"))  # null when live


def _day() -> Column[Any]:
    return Column("day", Date, ForeignKey("days.day", ondelete="CASCADE"), primary_key=True)


# What the camera saw.

recordings = _numbered(
    "recordings",
    _required("fingerprint", Text, unique=True),  # of the frames and their start, so that a renamed copy is known
    _required("name", Text),
    _required("start_s", Float),
    _required("end_s", Float),
    _required("ingested_s", Float),
)
tracks = _numbered(
    "tracks",
    _required("start_s", Float),
    _required("end_s", Float, index=True),
    _required("ended", Boolean),  # stays false if capture was killed
    _recording(),
)
chunks = _numbered(
    "chunks",
    Column("track_id", Integer, ForeignKey("tracks.id", ondelete="CASCADE"), nullable=False),
    _required("start_s", Float),
    _required("end_s", Float, index=True),
    _required("points", Integer),
    _required("loose", Boolean),  # a few seconds, still to be merged with its neighbours
    _required("data", LargeBinary),
    Index(None, "track_id", "end_s"),
)
spans = _numbered(
    "spans",
    _required("start_s", Float),
    _required("end_s", Float, index=True),
    Column("cause", Text),  # null while observing; otherwise why not
    _recording(),
)
poses = _numbered(
    "poses",
    _required("time_s", Float, index=True),
    _required("camera_height_m", Float),
    _required("tilt_deg", Float),
    _required("roll_deg", Float),
    _required("moved", Boolean),
    _recording(),
    Column("moved_far", Boolean),  # null in rows of schema 0001, whose moves were not registered and can be false
)
room = Table(  # one row: what a new capture process starts from
    "room",
    metadata,
    Column("id", Integer, primary_key=True),
    _required("time_s", Float),
    _required("data", LargeBinary),
)
room_plans = _numbered(
    "room_plans",
    _required("time_s", Float, index=True),  # from which it holds
    _required("updated_s", Float),
    _required("plan", JSON),
    _recording(),
)
incidents = _numbered(
    "incidents",
    _required("kind", Text),  # "fall" or "long_lie"
    _required("time_s", Float, index=True),
    Column("since_s", Float),
    Column("x_m", Float),
    Column("y_m", Float),
    Column("track_id", Integer),  # no foreign key: a fall outlives its track
    _recording(),
    Column("outcome", Text),  # as last acknowledged: "fall", "false_alarm" or "test"
    Column("identity", Text, index=True, unique=True),  # random, and its alert's too; null in rows of schema 0001
)
# How a stay on the floor ended, under its first incident. Its times count from its start, so no clock moves them.
episodes = Table(
    "episodes",
    metadata,
    Column("incident_id", Integer, ForeignKey("incidents.id", ondelete="CASCADE"), primary_key=True),
    _required("on_floor_s", Float),
    _required("ending", Text),
    Column("company_after_s", Float),
    Column("replay", LargeBinary),  # a chunk of the seconds before and after
)
# Quarters of an hour with data that no analysis has seen. Every time zone's days are made of whole quarters.
pending = Table("pending", metadata, Column("quarter", Integer, primary_key=True), _required("writes", Integer))

# What the analysis made of it. Kept for ever.

days = Table(
    "days",
    metadata,
    Column("day", Date, primary_key=True),
    _required("timezone", Text),
    _required("start_s", Float),
    _required("end_s", Float),
    _required("analysis_version", Text),
    _required("analysed_s", Float),
    _required("provisional", Boolean),  # analysed before it was over
    _required("frozen", Boolean),  # its tracks have expired, so it is never analysed again
    _required("problems", JSON),
    _required("residents", Text),  # whose figures these are: "one", "two" told apart, or two "pooled"
    Column("household", JSON(none_as_null=True)),  # as learned through this day
    Column("hindsight", JSON(none_as_null=True)),  # a later, settled household by which this day was sorted
)
tallies = Table(
    "tallies",
    metadata,
    _day(),
    Column("person", Text, primary_key=True),
    # What trends need of `whole`, since parsing years of it is slow.
    *(_required(name, Float) for name in ("observed_s", "in_view_s", "active_s")),
    *(_required(name, Integer) for name in ("steady_walks", "timed_stand_ups")),
    *(Column(name, Float) for name in ("habitual_speed_mps", "stand_up_s")),
    _required("whole", JSON),
    _required("hours", LargeBinary),  # deflated JSON
)
walks, stand_ups = (
    Table(
        name,
        metadata,
        _day(),
        Column("number", Integer, primary_key=True),  # in time order within the day
        _required("person", Text),
        _required("track_id", Integer),
        _required("start_s", Float, index=True),
        _required("end_s", Float),
        Column("height_m", Float),
        *(Column(column, Float) for column in columns),
        _required("measures", JSON),  # every field of the Walk or StandUp
    )
    for name, columns in (
        ("walks", ("distance_m", "speed_mps", "steady_speed_mps", "stride_length_m", "stride_time_s")),
        ("stand_ups", ("duration_s",)),
    )
)
assessments = _numbered(
    "assessments",
    _required("test", Text),
    _required("time_s", Float, index=True),
    _required("person", Text),
    Column("assessor", Text),
    _required("saved_s", Float),
    _required("result", JSON),
)
chart_notes = _numbered(
    "chart_notes",
    _required("person", Text),
    _required("day", Date),
    _required("text", Text),
    _required("starts_baseline", Boolean),
    _required("author", Text),
    _required("saved_s", Float),
)
alerts = _numbered(
    "alerts",
    _required("identity", Text, unique=True),  # names the occasion, so that it is raised once
    _required("kind", Text),
    _required("time_s", Float, index=True),
    _required("raised_s", Float),
    _required("message", Text),
    _required("details", JSON),
    _required("delivery", Text, index=True),  # "none" if it is for nobody, "pending" or "delivered"
    _required("attempts", Integer, default=0),
    Column("next_attempt_s", Float),
    Column("delivered_s", Float),
    Column("last_error", Text),
    Column("resolved_s", Float),
    Column("acknowledged_s", Float),
    Column("acknowledged_by", Text),
    Column("recipients", JSON(none_as_null=True)),  # how each contact and the webhook fared
)
acknowledgements = _numbered(
    "acknowledgements",
    _required("time_s", Float),
    _required("by", Text),
    Column("outcome", Text),
    Column("note", Text),
    Column("incident_id", Integer),  # the first of the episode, if it is about one
    _required("alerts", JSON),  # the identities of those that it answers
)

# What the resident has chosen.

choices = _numbered(
    "choices",
    _required("kind", Text, index=True),  # "pause", "hours", "away" or "consent"
    _required("time_s", Float),
    _required("by", Text),
    _required("value", JSON),
)

# Who may read it, and who did.

keys = _numbered(
    "keys",
    _required("name", Text),
    _required("digest", Text, unique=True),
    _required("role", Text),  # "read" or "admin"
    _required("created_s", Float),
    Column("expires_s", Float),
    Column("revoked_s", Float),
    Column("homes", JSON(none_as_null=True)),  # at a hub, the names of the only homes that it opens
)
sessions = Table(
    "sessions",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("key_id", Integer, ForeignKey("keys.id", ondelete="CASCADE"), nullable=False),
    _required("created_s", Float),
    _required("expires_s", Float),
)
access_log = _numbered(
    "access_log",
    _required("time_s", Float, index=True),
    Column("key_name", Text),
    _required("address", Text),
    _required("method", Text),
    _required("path", Text),
    _required("status", Integer),
)

# Small named values: the last run of a service, a learned resident.
notes = Table(
    "notes",
    metadata,
    Column("name", Text, primary_key=True),
    _required("time_s", Float),
    _required("value", JSON),
)
