import io
import os
import pickle
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from sklearn.preprocessing import FunctionTransformer
from study_cohorts import table_cohort

from homegait.analysis.study.classifiers import AKBARI, AMJAD, VOTING
from homegait.analysis.study.model_file import load_model, read_card, save_models
from homegait.analysis.study.shallow import ShallowLearner
from homegait.inputs.errors import InputError

COHORT = table_cohort(signal=5)


def fitted(name):
    return ShallowLearner("amjad", (name,), "smote").fit(COHORT, 0)[name]


@pytest.mark.parametrize(("paper", "names"), [("amjad", tuple(AMJAD)), ("akbari", (*AKBARI, VOTING))])
def test_every_classifier_scores_the_same_after_loading(paper, names, tmp_path):
    models = ShallowLearner(paper, names, "smote").fit(COHORT, 0)
    save_models(tmp_path / "model.zip", {}, models)
    for name, model in models.items():
        loaded = load_model(tmp_path / "model.zip", name)
        assert np.array_equal(loaded.predict(COHORT).scores, model.predict(COHORT).scores)


def test_a_model_that_names_a_function_is_refused(tmp_path):
    save_models(tmp_path / "m.zip", {}, {"svm": replace(fitted("svm"), estimators=[FunctionTransformer(os.getcwd)])})
    with pytest.raises(InputError, match=r"refusing to load.*getcwd"):
        load_model(tmp_path / "m.zip", "svm")


def test_a_tree_that_points_outside_itself_is_refused(tmp_path):
    model = fitted("random_forest")
    model.estimators[0].estimators_[3].tree_.children_left[0] = 10**6
    save_models(tmp_path / "m.zip", {}, {"forest": model})
    with pytest.raises(InputError, match="points outside itself"):
        load_model(tmp_path / "m.zip", "forest")


def zipped(card):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("card.json", card)
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps({}), "is no model.zip"),
        (zipped("{}")[:40], "is damaged"),
        (zipped("[1"), "damaged card"),
        (zipped('{"format": 2}'), "later homegait"),
    ],
    ids=["pickle", "cut short", "bad card", "later"],
)
def test_other_files_are_refused_by_name(content, message, tmp_path):
    (tmp_path / "m.zip").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_card(tmp_path / "m.zip")
