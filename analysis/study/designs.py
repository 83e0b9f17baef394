"""The studies on offer: each joins a way to read people's data to a family of models."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...inputs.errors import InputError
from ...inputs.text import shown
from . import anomaly, everyday, falls_risk, gstride
from .classifiers import AKBARI, AMJAD, VOTING
from .cohort import Cohort
from .deep import PUBLISHED_RATES, WindowLearner, require_torch
from .evaluation import Plan
from .imu_methods import GaitParameters, Windows, with_imu_facts
from .pose_features import PoseFeatures
from .repetitions import Repetitions
from .roster import Entry, Method, list_entries, measure_entries, read_labels, read_roster
from .shallow import ShallowLearner
from .study import Study

_METHODS: dict[str, Any] = {
    "imu": GaitParameters,
    "imu-networks": Windows,
    "skeleton": PoseFeatures,
    "falls-risk": Repetitions,
}


@dataclass(frozen=True)
class Roster:
    """A cohort table, and how to read it."""

    path: Path
    label: str = "label"
    classes: Sequence[str] = ()
    pattern: str | None = None


@dataclass(frozen=True)
class Networks:
    paper_size: bool = False
    epochs: int = 25
    max_windows: int = 100


def _choose(asked: Sequence[str], offered: Sequence[str], main: str) -> tuple[tuple[str, ...], str]:
    """The models to train, and the main one."""
    if unknown := [name for name in asked if name not in offered]:
        raise InputError(f"this study has no model {shown(unknown[0])}; choose from {', '.join(offered)}")
    models = tuple(dict.fromkeys(asked or offered))
    return models, main if main in models else models[0]


def _amjad_models(asked: Sequence[str], search: int) -> tuple[ShallowLearner, str]:
    models, main = _choose(asked, tuple(AMJAD), "ridge_logistic")
    return ShallowLearner("amjad", models, "smote", search=search), main


def _settings(*parts: Any) -> dict[str, Any]:
    return {key: value for part in parts for key, value in asdict(part).items() if key not in ("models", "paper")}


def register_study(path: Path, label: str, search: int, models: Sequence[str]) -> Study:
    learner, main = _amjad_models(models, search)
    title, cohort = f"{label.capitalize()} from the GSTRIDE register", gstride.read_register(path, label)
    return Study("gstride", title, cohort, learner, main, [path], {"label": label} | _settings(learner))


def _entries(roster: Roster, columns: Sequence[str], rate_hz: float | None, imu: bool) -> tuple[list[Entry], list[str]]:
    table = read_roster(roster.path, columns, [roster.label] if roster.label else [], roster.pattern)
    labels, classes = read_labels(table, roster.label, roster.classes) if roster.label else ([None] * len(table), [])
    entries = list_entries(table, labels, columns, roster.pattern)
    return with_imu_facts(entries, table, rate_hz) if imu else entries, classes


def _imu_study(
    roster: Roster, entries: list[Entry], networks: Networks | None, search: int, models: Sequence[str], plan: Plan
) -> Study:
    learner: ShallowLearner | WindowLearner
    method: Method
    if networks:
        require_torch()
        chosen, main = _choose(models, tuple(PUBLISHED_RATES), "inception_time")
        learner = WindowLearner(chosen, networks.paper_size, networks.epochs, search)
        kind, method, what = "imu-networks", Windows(networks.max_windows), "raw signal"
    else:
        learner, main = _amjad_models(models, search)
        kind, method, what = "imu", GaitParameters(), "gait parameters"
    cohort = measure_entries(entries, method, roster.classes, plan)
    title, settings = f"Learning {roster.label} from a foot IMU's {what}", _settings(method, learner)
    return Study(kind, title, cohort, learner, main, [roster.path], {"label": roster.label} | settings)


def imu_study(
    roster: Roster, rate_hz: float | None, networks: Networks | None, search: int, models: Sequence[str], plan: Plan
) -> Study:
    entries, classes = _entries(roster, GaitParameters.columns, rate_hz, imu=True)
    return _imu_study(Roster(roster.path, roster.label, classes), entries, networks, search, models, plan)


def gstride_signal_study(
    path: Path,
    label: str,
    folder: Path,
    networks: Networks | None,
    search: int,
    models: Sequence[str],
    plan: Plan,
) -> Study:
    entries = gstride.list_signals(path, label, folder)
    return _imu_study(Roster(path, label, gstride.CLASSES[label]), entries, networks, search, models, plan)


def skeleton_study(
    roster: Roster, method: PoseFeatures, balance: str, select: int, search: int, models: Sequence[str], plan: Plan
) -> Study:
    chosen, main = _choose(models, (*AKBARI, VOTING), "svc")
    learner = ShallowLearner("akbari", chosen, balance, select, search)
    entries, classes = _entries(roster, method.columns, None, imu=False)
    cohort = measure_entries(entries, method, classes, plan)
    title, settings = f"Learning {roster.label} from skeletons", {"label": roster.label} | _settings(method, learner)
    return Study("skeleton", title, cohort, learner, main, [roster.path], settings)


def falls_risk_study(
    path: Path, entries: list[Entry], starts: str, epochs: int, models: Sequence[str], plan: Plan
) -> Study:
    chosen, main = _choose(models, anomaly.MODELS, "autoencoder")
    if set(chosen) & set(anomaly.NEURAL):
        require_torch()
    method = Repetitions(starts) if "autoencoder" in chosen else Repetitions(starts, min_repetitions=1)
    learner, cohort = (
        anomaly.DistanceLearner(chosen, epochs),
        measure_entries(entries, method, falls_risk.CLASSES, plan),
    )
    return Study(
        "falls-risk", "Falls risk from sit-to-stands", cohort, learner, main, [path], _settings(method, learner)
    )


def everyday_study(roster: Roster, days_path: Path, span_days: int, search: int, models: Sequence[str]) -> Study:
    learner, main = _amjad_models(models, search)
    days = everyday.read_days(days_path)
    cohort = everyday.labelled_homes(roster.path, roster.label, roster.classes, days, span_days)
    title = f"Learning {roster.label} from {'simulated ' * days.simulated}everyday movement"
    settings = {"label": roster.label, "days": span_days, "analysis_versions": days.analysis_versions}
    return Study("everyday", title, cohort, learner, main, [roster.path, days_path], settings | _settings(learner))


def _saved_method(card: dict[str, Any]) -> Method:
    method_type = _METHODS[card["study"]]
    saved = {name: card["settings"][name] for name in asdict(method_type())}
    method: Method = method_type(**{k: tuple(v) if isinstance(v, list) else v for k, v in saved.items()})
    return method


def new_people(card: dict[str, Any], table: Path, pattern: str | None, rate_hz: float | None, plan: Plan) -> Cohort:
    """The people in a table like the study's own, read as the study read its cohort. Labels are not looked at."""
    if card["study"] == "gstride":
        return gstride.read_register(table, None)
    if card["study"] == "everyday":
        return everyday.latest_days(everyday.read_days(table), card["settings"]["days"])
    method = _saved_method(card)
    entries, _ = _entries(Roster(table, "", (), pattern), method.columns, rate_hz, card["study"].startswith("imu"))
    return measure_entries(entries, method, (), plan)


def new_person(card: dict[str, Any], files: Sequence[Path], rate_hz: float | None, plan: Plan) -> Cohort:
    """One person's recordings: any number for a study of one exercise, and otherwise one of each, in order."""
    if card["study"] not in _METHODS:
        raise InputError(f"a {card['study']} model scores a table like the one it learned from, not a --recording")
    method = _saved_method(card)
    if len(method.columns) not in (1, len(files)):
        raise InputError(f"give one --recording for each of {', '.join(method.columns)}, in that order")
    recordings = {column: list(files[place :: len(method.columns)]) for place, column in enumerate(method.columns)}
    entry = Entry("", files[0].name, None, recordings, facts={"rate_hz": rate_hz} if rate_hz else {})
    return measure_entries([entry], method, (), plan)
