"""The seven classifiers of Desai-Chowdhry et al., with settings near those of their R packages."""

import warnings
from typing import Any

import numpy as np

from napari_morphdiam.tree.arrays import Floats, Mask

CLASSIFIERS = {
    "LR": "logistic regression",
    "SVM": "support vector machine",
    "KNN": "nearest neighbours",
    "RF": "random forest",
    "DT": "decision tree",
    "Bayes": "naive Bayes",
    "NN": "neural network",
}


def _made(name: str, count: int, seed: int) -> Any:
    from sklearn import ensemble, linear_model, naive_bayes, neighbors, neural_network, svm, tree

    return {
        "LR": linear_model.LogisticRegression(C=1e4),
        "SVM": svm.SVC(kernel="rbf"),
        # The paper picks k by the test's own score, which flatters it.
        "KNN": neighbors.KNeighborsClassifier(round(count**0.5)),
        "RF": ensemble.RandomForestClassifier(200, random_state=seed),
        "DT": tree.DecisionTreeClassifier(min_samples_leaf=7, ccp_alpha=0.003, random_state=seed),
        "Bayes": naive_bayes.GaussianNB(),
        "NN": neural_network.MLPClassifier((5,), "logistic", solver="lbfgs", random_state=seed),
    }[name]


def scores_of(name: str, training: Floats, is_positive: Mask, tested: Floats, seed: int) -> Floats:
    """Return scores from 0 to 1; above a half for the positive class."""
    from scipy.special import expit
    from sklearn.exceptions import ConvergenceWarning

    centre, spread = training.mean(axis=0), np.maximum(training.std(axis=0), 1e-9)
    classifier = _made(name, len(training), seed)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        classifier.fit((training - centre) / spread, is_positive)
    tested = (tested - centre) / spread
    if name == "SVM":
        return np.asarray(expit(classifier.decision_function(tested)))
    return np.asarray(classifier.predict_proba(tested)[:, 1])
