"""The papers' shallow classifiers: their published settings, and the ranges that random search draws from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scipy.stats import loguniform, randint
from sklearn.ensemble import AdaBoostClassifier, BaggingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier


@dataclass(frozen=True)
class Recipe:
    build: Callable[[int], Any]  # from a seed
    ranges: dict[str, Any]
    weighs_classes: bool = False  # and so needs no resampling


def _lasso(seed: int) -> Any:
    # scikit-learn 1.8 dropped `penalty` in favour of `l1_ratio` alone.
    older = {"penalty": "elasticnet"} if LogisticRegression().get_params().get("penalty") == "l2" else {}
    return LogisticRegression(l1_ratio=1.0, solver="saga", max_iter=1000, random_state=seed, **older)


_SVM = Recipe(lambda _: SVC(C=1.0, gamma="scale"), {"C": loguniform(0.1, 100), "gamma": loguniform(1e-4, 0.1)})
# Ours. With a hundred people and correlated features, strong shrinkage beats a flexible model.
_RIDGE = Recipe(
    lambda _: make_pipeline(StandardScaler(), LogisticRegression(C=0.03, class_weight="balanced", max_iter=1000)),
    {"logisticregression__C": loguniform(1e-3, 1)},
    weighs_classes=True,
)

# Amjad et al., section 3.4, after their tuning.
AMJAD = {
    "logistic_regression": Recipe(_lasso, {"C": loguniform(0.03, 10)}),
    "svm": _SVM,
    "random_forest": Recipe(
        lambda seed: RandomForestClassifier(100, random_state=seed),
        {"n_estimators": [100, 250], "min_samples_leaf": randint(1, 10), "min_samples_split": randint(2, 10)},
    ),
    "adaboost": Recipe(
        lambda seed: AdaBoostClassifier(
            DecisionTreeClassifier(max_depth=3), n_estimators=250, learning_rate=0.001, random_state=seed
        ),
        {"n_estimators": [100, 250, 300], "learning_rate": loguniform(1e-3, 1), "estimator__max_depth": [1, 2, 3]},
    ),
    "mlp": Recipe(
        lambda seed: MLPClassifier((25, 10), random_state=seed),
        {"hidden_layer_sizes": [(25, 10), (50, 25)], "alpha": loguniform(1e-4, 10)},
    ),
    "ridge_logistic": _RIDGE,
}

# Akbari et al., section 2.2.8. They state neither settings nor ranges, so these are ours.
AKBARI = {
    "knn": Recipe(
        lambda _: KNeighborsClassifier(7, algorithm="brute"),
        {"n_neighbors": randint(1, 16), "weights": ["uniform", "distance"]},
    ),
    "svc": _SVM,
    "mlp": Recipe(
        lambda seed: MLPClassifier((50,), solver="lbfgs", alpha=1.0, max_iter=60, random_state=seed),
        {"hidden_layer_sizes": [(25,), (50,), (50, 25)], "alpha": loguniform(0.01, 30)},
    ),
    "bagging": Recipe(
        lambda seed: BaggingClassifier(DecisionTreeClassifier(), 50, random_state=seed),
        {"max_samples": [0.6, 0.8, 1.0], "max_features": [0.1, 0.3, 1.0], "estimator__max_depth": [2, 4, None]},
    ),
}
VOTING = "voting"  # the mean of the scores of Akbari's four

RECIPES = {"amjad": AMJAD, "akbari": AKBARI}
