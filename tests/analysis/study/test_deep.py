import numpy as np
import pytest
from study_cohorts import window_cohort

from homegait.analysis.study.deep import PUBLISHED_RATES, WindowLearner
from homegait.analysis.study.model_file import load_model, save_models

pytest.importorskip("torch")


@pytest.mark.parametrize("name", PUBLISHED_RATES)
def test_each_network_learns_a_known_signal_on_unseen_people_and_survives_saving(name, tmp_path):
    model = WindowLearner((name,), epochs=8).fit(window_cohort(), 0)[name]
    unseen = window_cohort(seed=1)
    prediction = model.predict(unseen)
    assert prediction.scores.shape == (len(unseen.cases), 2)
    assert (prediction.verdicts == unseen.labels).mean() >= 0.9
    save_models(tmp_path / "model.zip", {}, {name: model})
    assert np.array_equal(load_model(tmp_path / "model.zip", name).predict(unseen).scores, prediction.scores)


def test_the_papers_sizes_train():
    models = WindowLearner(tuple(PUBLISHED_RATES), paper_size=True, epochs=1).fit(window_cohort(6, 2, 16), 0)
    shapes = {name: {array.shape for array in model.weights.values()} for name, model in models.items()}
    assert {(93, 6, 3), (1577, 71 * 16)} <= shapes["cnn"]
    assert {(91, 1, 3), (4 * 53, 6 * 71)} <= shapes["convlstm"]
    assert (70, 32, 23) in shapes["inception_time"]


def test_training_with_search_is_repeatable():
    cohort = window_cohort(8, 4)
    first, again = (WindowLearner(("cnn",), epochs=2, search=1).fit(cohort, 3)["cnn"].predict(cohort) for _ in "12")
    assert np.array_equal(first.scores, again.scores)


def test_the_papers_split_scores_windows_of_people_that_it_trained_on():
    outcome = WindowLearner(("cnn",), epochs=1).paper_split().run(window_cohort(10, 20), 0)
    assert len(outcome.labels) == 30
    assert np.bincount(outcome.people).max() < 20
