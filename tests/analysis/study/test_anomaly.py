import numpy as np
import pytest

from homegait.analysis.study.anomaly import DistanceLearner, paper_score, youden_threshold
from homegait.analysis.study.cohort import Case, gather
from homegait.analysis.study.evaluation import Plan, cross_validate
from homegait.analysis.study.model_file import load_model, save_models
from homegait.inputs.errors import InputError


def repetition_cohort(references=8, seed=0):
    """The healthy move all joints together, by any amount. Those at risk sometimes move one against the others."""
    random, arc, cases = np.random.default_rng(seed), np.sin(np.linspace(0, np.pi, 20))[:, None], []
    for person in range(references + 20):
        label = None if person < references else ("safe", "at risk")[person % 2]
        samples = random.uniform(40, 90, (4, 1, 1)) * arc * np.ones(4) + random.normal(0, 1, (4, 20, 4))
        if label == "at risk":
            samples[:2, :, 0] *= -1
        cases.append(Case(f"p{person}", f"p{person}", label, samples, label is None, random.uniform(2, 3, 4)))
    return gather(cases, list("abcd"), {}, ("safe", "at risk"))


def test_the_autoencoder_learns_healthy_movement_and_flags_unseen_people(tmp_path):
    pytest.importorskip("torch")
    models = DistanceLearner(("autoencoder", "autoencoder_error"), epochs=80).fit(repetition_cohort(), 0)
    unseen = repetition_cohort(0, seed=1)
    healthy = unseen.take(unseen.labels == 0).samples
    untrained = DistanceLearner(("autoencoder",), epochs=1).fit(repetition_cohort(), 0)["autoencoder"]
    assert models["autoencoder"].errors(healthy).mean() < 0.6 * untrained.errors(healthy).mean()
    save_models(tmp_path / "model.zip", {}, models)
    for name in models:
        assert (load_model(tmp_path / "model.zip", name).predict(unseen).verdicts == unseen.labels).mean() >= 0.9


def test_pca_finds_the_signal_and_duration_has_none():
    scores = cross_validate(DistanceLearner(("pca", "duration")), repetition_cohort(), Plan(5, shuffles=5))["models"]
    assert scores["pca"]["auc"] == 1
    assert scores["pca"]["shuffled"]["auc"] == pytest.approx(0.5, abs=0.15)
    assert scores["duration"]["auc"] < 0.8


def test_the_score_is_one_less_the_error_times_its_variance():
    assert paper_score(np.array([0.1, 0.3])) == pytest.approx(1 - 0.2 * 0.01)


def test_the_threshold_lies_between_the_classes():
    assert youden_threshold(np.array([1.0, 2, 3, 7, 8]), np.array([0, 0, 0, 1, 1])) == 5


def test_too_few_healthy_people_are_refused():
    with pytest.raises(InputError, match="4 healthy reference people"):
        DistanceLearner(("pca",)).fit(repetition_cohort(3), 0)
