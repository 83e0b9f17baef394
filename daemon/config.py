"""The one configuration file, DIR/config.toml. `make docs` lists its keys in docs/reference/configuration.md."""

import dataclasses
import difflib
import re
import zoneinfo
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args, get_type_hints
from urllib.parse import urlsplit

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from ..analysis.settings import AnalysisSettings
from ..inputs.dates import zone_name
from ..inputs.documents import parse_toml
from ..inputs.errors import InputError, notices
from ..inputs.text import SEXES, folded, read_text, shown
from ..tracker.settings import TrackerSettings
from .capture.sources import tidy_source

CONFIG_NAME = "config.toml"
MAX_CONFIG_BYTES = 100_000
# Keys that name a file. A relative one is taken from the data folder, so that it means the same to every service.
_PATH_KEYS = (
    ("api", "certificate"),
    ("api", "private_key"),
    ("alerts", "webhook_certificate"),
    ("mqtt", "certificate"),
)
_PATH_KEYS_OF_SETTINGS = (("tracker", "person_model"), ("tracker", "joint_model"), ("analysis", "models_dir"))


def _as_name(given: object) -> object:
    """An id may be typed without quotes. A line break would go on into mail headers, tables and the terminal."""
    if isinstance(given, str) and re.search(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029]", given):
        raise ValueError(f"{shown(given)} holds a line break or another control character; write it on one line")
    return str(given) if type(given) is int else given


def _as_sex(given: object) -> object:
    return SEXES.get(folded(given).rstrip("."), given) if isinstance(given, str) else given


Positive = Annotated[float, Field(gt=0)]
Name = Annotated[str, Field(min_length=1, max_length=100), BeforeValidator(_as_name)]


def _machine_timezone() -> str:
    _, found, name = str(Path("/etc/localtime").resolve()).partition("/zoneinfo/")
    return name if found and name != "Etc/UTC" else "UTC"


def _did_you_mean(word: str, choices: list[str]) -> str:
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f"; did you mean {by_lower_case[near[0]]}?" if near else ""


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Resident(Table):
    name: Name = Field(description="The name that the report shows")
    height_m: Annotated[float, Field(ge=1.0, le=2.3)] | None = Field(
        default=None, description="The standing height, which ties the measures to this name"
    )


class Home(Table):
    name: Name = Field(default="Home", description="The name that reports and alerts show")
    timezone: str = Field(
        default_factory=_machine_timezone,
        description="An IANA name, by default the machine's; it decides where days begin",
    )
    residents: list[Resident] = Field(
        default=[], max_length=2, description="Up to two people; none listed means one, unnamed"
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if known := zone_name(name):
            return known
        hint = _did_you_mean(name, sorted(zoneinfo.available_timezones())) or "; use a name like Europe/Vienna"
        raise ValueError(f"unknown time zone {name!r}{hint}")

    @property
    def zone(self) -> zoneinfo.ZoneInfo:
        return zoneinfo.ZoneInfo(self.timezone)


class Camera(Table):
    source: str | None = Field(default=None, description="kinect, orbbec, openni2, simulated or replay:PATH")
    serial: Name | None = Field(default=None, description="Which camera to use of several; `doctor` lists the numbers")
    fps: int = Field(default=30, ge=5, le=30, description="The frame rate to ask for")
    open_timeout_s: Positive = Field(default=30.0, description="The time allowed for opening the camera")
    frame_timeout_s: Positive = Field(default=10.0, description="The time allowed between good frames")
    memory_limit_mb: Positive = Field(
        default=1000.0, description="The camera's process is replaced when it grows beyond this"
    )
    power_cycle_command: list[str] = Field(
        default=[], description="A program and its arguments, for when restarts do not help"
    )

    @field_validator("source")
    @classmethod
    def _known_source(cls, text: str, info: ValidationInfo) -> str:
        return tidy_source(text, info.context or Path())


class Services(Table):
    capture: bool = Field(default=True, description="Whether the camera runs")
    nightly: bool = Field(default=True, description="Whether days are analysed and backed up")
    api: bool = Field(default=True, description="Whether the API is served and alerts are sent")


class Retention(Table):
    track_days: int = Field(
        default=90, ge=2, le=36_500, description="How long raw tracks are kept; the measures are kept for ever"
    )
    min_free_mb: int = Field(
        default=500, ge=0, description="Old tracks go early to keep this free, beyond room for one backup"
    )
    backups: int = Field(default=2, ge=1, description="How many nightly backups are kept")


class Api(Table):
    host: Name = Field(default="127.0.0.1", description="The address to listen on; 0.0.0.0 is every IPv4 interface")
    port: int = Field(default=8443, ge=0, le=65535, description="The port to listen on; 0 takes a free one")
    names: list[Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:-]{1,253}$")]] = Field(
        default=[], description="More host names and addresses for the device's own certificate"
    )
    certificate: str | None = Field(
        default=None, description="A PEM certificate or chain to use in place of the device's own"
    )
    private_key: str | None = Field(default=None, description="That certificate's PEM key, without a password")

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.certificate is None) != (self.private_key is None):
            raise ValueError("give both certificate and private_key, or neither")
        return self


def _as_kind(given: object) -> object:
    return re.sub(r"[ -]", "_", given.strip().lower()) if isinstance(given, str) else given


AlertKind = Literal["fall", "long_lie", "no_one_seen", "decline", "camera_down", "home_silent"]
Topic = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+(/[A-Za-z0-9_-]+)*$", max_length=100)]


class Contact(Table):
    name: Name = Field(description="Who this is, as the other contacts will read it")
    url: SecretStr = Field(strict=False, description="Any Apprise address; it is never logged or served")
    kinds: list[Annotated[AlertKind, BeforeValidator(_as_kind)]] | None = Field(
        default=None, min_length=1, description="The kinds of alert that this contact gets; by default all"
    )

    @field_validator("url")
    @classmethod
    def _names_a_service(cls, url: SecretStr) -> SecretStr:
        if not re.match(r"[A-Za-z][A-Za-z0-9+]{0,31}://", address := url.get_secret_value().strip()):
            raise ValueError("must be an Apprise address, such as ntfys://HOST/TOPIC or mailtos://USER:PASSWORD@HOST")
        return SecretStr(address)

    @property
    def service(self) -> str:
        """The address's scheme, which is the only part of it that is no secret."""
        return self.url.get_secret_value().partition("://")[0].lower()


class Alerts(Table):
    contacts: list[Contact] = Field(default=[], max_length=20, description="Whom to tell, in order")
    escalate_after_s: float = Field(
        default=120.0, ge=0, le=86_400, description="How long each contact has to acknowledge before the next is told"
    )
    link_url: str | None = Field(
        default=None, description="Where contacts reach this device's API, for a link in each message that acknowledges"
    )
    heartbeat_url: SecretStr | None = Field(
        default=None, strict=False, description="Fetched only while the room is observed, for an outside watchdog"
    )
    heartbeat_every_s: float = Field(default=300.0, ge=1, le=86_400, description="The time between two heartbeats")
    webhook_url: str | None = Field(default=None, description="An https:// address that is sent every alert")
    webhook_secret: SecretStr | None = Field(
        default=None, strict=False, description="Signs each webhook message; required with the address"
    )
    webhook_certificate: str | None = Field(
        default=None, description="A PEM file that verifies the receiver, in place of the public authorities"
    )
    no_one_seen_h: Positive = Field(default=24.0, description="Observed hours with nobody in view before an alert")
    camera_down_min: Positive = Field(default=30.0, description="Minutes without observation before an alert")

    @model_validator(mode="after")
    def _signed_and_encrypted(self) -> Self:
        if self.webhook_url is not None:
            address = urlsplit(self.webhook_url)
            if address.scheme != "https" or not address.hostname:
                raise ValueError("webhook_url must start with https:// and name a host")
            if not self.webhook_secret:
                raise ValueError("webhook_url needs a webhook_secret to sign with")
        return self

    @field_validator("contacts")
    @classmethod
    def _named_apart(cls, contacts: list[Contact]) -> list[Contact]:
        names = [contact.name for contact in contacts]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two are named {shown(twice)}; tell them apart, as in 'Anna by mail' and 'Anna by SMS'")
        return contacts

    @field_validator("link_url")
    @classmethod
    def _secure_origin(cls, url: str) -> str:
        if not re.fullmatch(r"https://[^\s/?#@]+(/[^\s?#]*)?", url):
            raise ValueError("must be like https://flat7.example:8443")
        return url.rstrip("/")

    @field_validator("heartbeat_url")
    @classmethod
    def _web_address(cls, url: SecretStr) -> SecretStr:
        if not re.fullmatch(r"https?://[^\s/?#]\S*", url.get_secret_value()):
            raise ValueError("must start with https:// or http:// and name a host")
        return url

    def contacts_for(self, kind: str) -> list[Contact]:
        """A test goes to all."""
        return [each for each in self.contacts if each.kinds is None or kind in (*each.kinds, "test")]

    def reaches_anyone(self, kind: str) -> bool:
        return self.webhook_url is not None or bool(self.contacts_for(kind))


class Mqtt(Table):
    host: Name | None = Field(default=None, description="The broker; without one, MQTT is off")
    port: int | None = Field(default=None, ge=1, le=65535, description="By default 1883, or 8883 with TLS")
    username: Name | None = Field(default=None, description="The user name at the broker")
    password: SecretStr | None = Field(default=None, strict=False, description="The password at the broker")
    tls: bool = Field(default=False, description="Encrypt, and verify the broker's certificate")
    certificate: str | None = Field(default=None, description="The broker's certificate or its issuer's; implies TLS")
    device_id: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")] | None = Field(
        default=None, description="This home in topics; by default made from its name"
    )
    topic_prefix: Topic = Field(default="homegait", description="Where the states are published")
    discovery_prefix: Topic = Field(default="homeassistant", description="Where Home Assistant looks for entities")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.host is None and self.model_fields_set - {"host"}:
            raise ValueError("name the broker with host, or remove the table")
        if self.host is not None and not re.fullmatch(r"[\w.-]+|[0-9A-Fa-f:]+", self.host):
            raise ValueError("host must be a name or an address alone; port and tls have keys of their own")
        if self.password is not None and self.username is None:
            raise ValueError("a password needs a username")
        return self


class Hub(Table):
    poll_s: float = Field(default=20.0, ge=0.1, le=3600, description="The time between two questions to a home")
    silent_after_s: float = Field(
        default=300.0, ge=1, le=86_400, description="How long a home may fail to answer before the contacts are told"
    )
    database: SecretStr | None = Field(
        default=None, strict=False, description="An SQLAlchemy URL for the homes' tables; by default DIR/hub.db"
    )

    @model_validator(mode="after")
    def _asks_in_time(self) -> Self:
        if self.silent_after_s < 2 * self.poll_s:
            raise ValueError("silent_after_s must be at least twice poll_s")
        return self


class Clinical(Table):
    patient_id: Name | None = Field(default=None, description="The resident's identifier in exports")
    sex: Annotated[Literal["female", "male"], BeforeValidator(_as_sex)] | None = Field(
        default=None, description="Chooses the reference values"
    )
    birth_year: Annotated[int, Field(ge=1890, le=2100)] | None = Field(
        default=None, description="Gives the age for the reference values"
    )
    min_valid_day_h: float = Field(
        default=8.0, gt=0, le=24, description="The observed hours that make a day count in trends"
    )
    morse_high_from: int = Field(
        default=50,
        ge=30,
        le=125,
        description="The lowest Morse score of high risk; LOINC has 50, and many wards use 45",
    )


def _checked_as(settings: type) -> BeforeValidator:
    """Validate a table into a frozen dataclass whose numbers must all be positive."""
    hints = get_type_hints(settings)
    fields: dict[str, Any] = {}
    for name, default in dataclasses.asdict(settings()).items():
        hint = hints[name]
        is_number = bool({hint, *get_args(hint)} & {int, float})
        fields[name] = (hint, Field(default, gt=0 if is_number else None))
    table = create_model(settings.__name__, __base__=Table, **fields)
    return BeforeValidator(
        lambda raw: raw if isinstance(raw, settings) else settings(**dict(table.model_validate(raw)))
    )


class Config(Table):
    home: Home = Field(default_factory=Home)
    camera: Camera = Camera()
    services: Services = Services()
    retention: Retention = Retention()
    api: Api = Api()
    alerts: Alerts = Alerts()
    mqtt: Mqtt = Mqtt()
    hub: Hub = Hub()
    clinical: Clinical = Clinical()
    tracker: Annotated[TrackerSettings, _checked_as(TrackerSettings)] = TrackerSettings()
    analysis: Annotated[AnalysisSettings, _checked_as(AnalysisSettings)] = AnalysisSettings()


def _known_keys(table: Any, prefix: str = "") -> Iterator[str]:
    if dataclasses.is_dataclass(table):
        yield from (prefix + field.name for field in dataclasses.fields(table))
    elif isinstance(table, type) and issubclass(table, Table):
        for name, field in table.model_fields.items():
            yield prefix + name
            for inner in (field.annotation, *get_args(field.annotation)):
                yield from _known_keys(inner, f"{prefix}{name}.")


def _explain(error: ErrorDetails) -> str:
    key = ".".join(part for part in error["loc"] if isinstance(part, str))
    if error["type"] == "extra_forbidden":
        known = list(_known_keys(Config))
        table, _, name = key.rpartition(".")
        misplaced = [other for other in known if other.rpartition(".")[2] == name.lower()]
        siblings = [other.rpartition(".")[2] for other in known if other.rpartition(".")[0] == table]
        hint = _did_you_mean(name, siblings) or f"; the keys here are {', '.join(siblings)}"
        return f"unknown key {key}" + (f"; did you mean {' or '.join(misplaced)}?" if misplaced else hint)
    if key == "alerts.contacts" and error["type"] in ("model_type", "list_type"):
        return f"{key}: begin each contact with [[{key}]], and give it a name and a url"
    if error["type"] == "model_type":
        return f"{key} must be a table, written [{key}]"
    if error["type"] == "value_error":
        return f"{key}: {error['msg'].removeprefix('Value error, ')}"
    # The input of a missing key, or of a list, is its whole table.
    is_secret = re.search("secret|password|database|url$|contacts$", key) or isinstance(error["input"], dict)
    given = "" if is_secret else f", not {error['input']!r}"
    return f"{key}: {error['msg'].removeprefix('Input ')}{given}"


def load_config(data_dir: Path) -> Config:
    """The folder's configuration, or the defaults if it has none."""
    path = data_dir / CONFIG_NAME
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        with suppress(OSError):  # Notepad adds .txt
            for other in (
                each for each in data_dir.iterdir() if each.name.lower() in (CONFIG_NAME, f"{CONFIG_NAME}.txt")
            ):
                notices.warning("%s is not read; rename it %s", other, CONFIG_NAME)
        return Config()
    except PermissionError:
        raise InputError(f"cannot read {data_dir}: run this as the user who owns it") from None
    text = read_text(path, MAX_CONFIG_BYTES, has_names=True)
    tables = parse_toml(text, str(path), 'write text in "plain quotes" and numbers with a point')
    for table, key in _PATH_KEYS + _PATH_KEYS_OF_SETTINGS:
        if isinstance(tables.get(table), dict) and isinstance(tables[table].get(key), str):
            tables[table][key] = str(data_dir.absolute() / tables[table][key])
    try:
        return Config.model_validate(tables, context=data_dir)
    except ValidationError as error:
        raise InputError(f"{path}: {' | '.join(map(_explain, error.errors()))}") from None


def files_named(config: Config) -> list[Path]:
    """The certificates and models that the configuration names."""
    named = (getattr(getattr(config, table), key) for table, key in _PATH_KEYS + _PATH_KEYS_OF_SETTINGS)
    return [Path(each) for each in named if each]
