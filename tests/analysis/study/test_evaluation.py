from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import metrics
from study_cohorts import table_cohort

from homegait.analysis.study.classifiers import AKBARI, AMJAD, VOTING
from homegait.analysis.study.cohort import Outcome, Prediction
from homegait.analysis.study.evaluation import Plan, assign_folds, cross_validate, evaluate_as_published, shuffle_labels
from homegait.analysis.study.metrics import score
from homegait.analysis.study.shallow import ShallowLearner
from homegait.inputs.errors import InputError

SVC = ShallowLearner("akbari", ("svc",), "undersample")
seeded = settings(max_examples=25, derandomize=True, deadline=None)


@seeded
@given(st.integers(0, 1000), st.integers(2, 4))
def test_scores_agree_with_scikit_learn(seed, classes):
    random = np.random.default_rng(seed)
    labels = np.arange(40) % classes
    values = random.integers(0, 4, (40, classes)) + np.eye(classes)[labels]  # with many ties
    verdicts = values.argmax(axis=1)
    ours = score(Outcome(labels, np.arange(40) // 2, {}), Prediction(values, verdicts), tuple("abcd"[:classes]))
    assert ours.accuracy == pytest.approx(metrics.accuracy_score(labels, verdicts), abs=1e-4)
    assert ours.balanced_accuracy == pytest.approx(metrics.balanced_accuracy_score(labels, verdicts), abs=1e-4)
    assert ours.confusion == metrics.confusion_matrix(labels, verdicts).tolist()
    for k, of_class in enumerate(ours.classes.values()):
        assert of_class.auc == pytest.approx(metrics.roc_auc_score(labels == k, values[:, k]), abs=1e-4)
        assert of_class.precision == pytest.approx(metrics.precision_score(labels == k, verdicts == k), abs=1e-4)
        assert of_class.recall == pytest.approx(metrics.recall_score(labels == k, verdicts == k), abs=1e-4)


def test_intervals_are_binomial_in_people_however_many_rows_each_has():
    labels, verdicts = np.arange(100) % 2, (np.arange(100) + (np.arange(100) < 20)) % 2
    for rows in (1, 30):
        outcome = Outcome(labels.repeat(rows), np.arange(100).repeat(rows), {})
        scores = score(outcome, Prediction(np.eye(2)[verdicts.repeat(rows)], verdicts.repeat(rows)), ("a", "b"))
        assert scores.accuracy_interval == pytest.approx([0.72, 0.88], abs=0.015)


def test_a_class_that_is_never_named_has_no_precision():
    outcome = Outcome(np.arange(10) % 2, np.arange(10), {})
    scores = score(outcome, Prediction(np.ones((10, 2)), np.zeros(10, int)), ("a", "b"))
    assert (scores.classes["b"].precision, scores.classes["b"].recall, scores.auc) == (None, 0, 0.5)


@seeded
@given(st.lists(st.tuples(st.integers(0, 20), st.integers(-1, 2)), min_size=1), st.integers(2, 10), st.integers(0, 9))
def test_a_person_is_in_one_fold_and_shuffling_keeps_each_folds_classes(cases, folds, seed):
    people, labels = np.array(cases).T
    fold_of = assign_folds(people, labels, folds, seed)
    assert all(len(set(fold_of[people == person])) == 1 for person in people)
    assert (fold_of[labels >= 0] >= 0).all()
    shuffled = shuffle_labels(labels, fold_of, seed)
    assert sorted(zip(fold_of, shuffled, strict=True)) == sorted(zip(fold_of, labels, strict=True))


def test_recognising_a_person_earns_nothing():
    cohort = table_cohort(people=60, signal=0, rows_each=8)
    result = cross_validate(ShallowLearner("akbari", ("knn",), "none"), cohort, Plan(shuffles=0))
    assert result["models"]["knn"]["balanced_accuracy"] < 0.7
    strangers = replace(cohort, cases=tuple(replace(case, person=case.name) for case in cohort.cases))
    leaky = cross_validate(ShallowLearner("akbari", ("knn",), "none"), strangers, Plan(shuffles=0))
    assert leaky["models"]["knn"]["balanced_accuracy"] > 0.95


def test_a_signal_is_found_and_shuffled_labels_give_chance():
    scores = cross_validate(SVC, table_cohort(people=80, signal=4), Plan(folds=5, shuffles=5))["models"]["svc"]
    assert scores["balanced_accuracy"] > 0.85
    assert scores["shuffled"]["balanced_accuracy"] == pytest.approx(0.5, abs=0.1)


def test_selecting_features_outside_the_folds_learns_noise_and_ours_does_not(monkeypatch):
    monkeypatch.setattr("homegait.analysis.study.shallow.GINI_TREES", 150)
    noise, learner, plan = table_cohort(60, 3000, signal=0), replace(SVC, select=40), Plan(folds=5, shuffles=0)
    assert cross_validate(learner, noise, plan)["models"]["svc"]["balanced_accuracy"] < 0.65
    assert evaluate_as_published(learner.paper_split(), noise, plan)["models"]["svc"]["balanced_accuracy"] > 0.8


@pytest.mark.parametrize(("paper", "models"), [("amjad", tuple(AMJAD)), ("akbari", (*AKBARI, VOTING))])
def test_every_classifier_learns_from_unbalanced_data_with_holes(paper, models):
    cohort = table_cohort(people=60, features=4, signal=6)
    cohort = cohort.take((cohort.labels == 0) | (np.arange(60) < 24))
    for number, case in enumerate(cohort.cases):
        case.samples[0, 3] = np.nan
        case.samples[0, 2] = np.nan if number % 3 else 1.0
    unseen = table_cohort(features=4, signal=6, seed=1)
    for name, model in ShallowLearner(paper, models, "smote").fit(cohort, 0).items():
        assert (model.predict(unseen).verdicts == unseen.labels).mean() > 0.85, name


def test_random_search_leaves_a_default_that_does_not_fit():
    cohort = table_cohort(people=120, features=2, signal=0)
    cohort = cohort.relabelled((cohort.samples.prod(axis=1) > 0).astype(int))
    learner = ShallowLearner("akbari", ("knn",), "none", search=8)
    assert learner.fit(cohort, 0)["knn"].estimators[0].get_params() != AKBARI["knn"].build(0).get_params()


def test_results_depend_on_the_seed_and_not_on_the_number_of_jobs():
    cohort = table_cohort(signal=1)
    one, two, other = (cross_validate(SVC, cohort, Plan(5, jobs=j, seed=s)) for j, s in ((1, 0), (2, 0), (1, 1)))
    assert one == two
    assert one["models"] != other["models"]


def test_a_rare_class_is_refused_by_name():
    with pytest.raises(InputError, match="4 'a', 4 'b'"):
        cross_validate(SVC, table_cohort(people=8), Plan())
