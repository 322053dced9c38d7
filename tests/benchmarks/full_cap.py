"""The papers' methods on real faces and cars with 30 channels, in held-out trials.

Give the names of sections as arguments to run only those.
"""

import mne
import numpy as np
import pandas as pd
from mne.decoding import UnsupervisedSpatialFilter, Vectorizer
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import mne_singletrial as mst
from tests.benchmarks.harness import run_sections, show, timed
from tests.helpers import experiments
from tests.helpers.classifying import auc_in_folds, lda
from tests.helpers.denoising import CAP_WINDOW, ON_THE_CAP, face_effect_after


def denoisers():
    rows = {
        (name, k): face_effect_after(person, name)
        for name in ON_THE_CAP
        for k, person in enumerate(experiments.erp_core_faces())
    }
    each = pd.DataFrame(rows).T
    table = each.groupby(level=0, sort=False).mean()
    gains = each["AUC"].unstack(0, sort=False).sub(each["AUC"]["none"], axis=0)
    table["gain"], table["its error"] = gains.mean(), gains.sem()
    for name in ("effect", "noise"):
        table[f"{name} (%)"] = 100 * table[name] / table.loc["none", name]
    show("The mean amplitude at PO8 from 130 to 170 ms", table, 3)


def rank_of(epochs):
    return mst.ProjectionFeatures().fit(epochs).n_components_


def _classifiers(epochs):
    from pyriemann.estimation import XdawnCovariances
    from pyriemann.tangentspace import TangentSpace

    span = dict(zip(("tmin", "tmax"), CAP_WINDOW, strict=True))
    samples = FunctionTransformer(lambda x: 1e6 * x.get_data(**span))
    to_rank = UnsupervisedSpatialFilter(PCA(rank_of(epochs)))
    riemann = XdawnCovariances(4, estimator="oas"), TangentSpace(), LogisticRegression()
    features = {
        "PCA": mst.ProjectionFeatures(**span),
        "LDB": mst.LocalDiscriminantBases(fmax=30, **span),
        "LDB, signed": mst.LocalDiscriminantBases(fmax=30, output="signed", **span),
        "SLDB": mst.LocalDiscriminantBases(True, fmax=30, **span),
        "Hilbert-Huang": mst.HilbertHuangFeatures(2, n_windows=2, **span),
    }
    return {
        "detector": mst.AsymmetryDetector(0.12, 0.24),
        **{k: make_pipeline(x, StandardScaler(), lda()) for k, x in features.items()},
        "samples": make_pipeline(samples, Vectorizer(), lda()),
        "pyRiemann": make_pipeline(samples, to_rank, *riemann),
    }


def classifiers():
    rows = [
        {
            name: auc_in_folds(x, person.epochs, person.is_second.astype(int))
            for name, x in _classifiers(person.epochs).items()
        }
        for person in experiments.erp_core_faces()
    ]
    show("Faces against cars: AUC", pd.DataFrame(rows).agg(["mean", "sem"]).T, 3)


def best_source(sources, person):
    """Choose a source by its mean amplitude in even trials, and try it on odd ones."""
    means, y = sources.get_data(tmin=0.13, tmax=0.17).mean(axis=2), person.is_second
    areas = np.array([roc_auc_score(y[::2], x) for x in means[::2].T]) - 0.5
    best = np.abs(areas).argmax()
    return roc_auc_score(y[1::2], np.sign(areas[best]) * means[1::2, best])


def separation():
    rows = {}
    for number, person in enumerate(experiments.erp_core_faces()):
        epochs, rank = person.epochs, rank_of(person.epochs)
        infomax = {"method": "infomax", "fit_params": {"extended": True}}
        rows["the best channel", number] = {"AUC": best_source(epochs, person)}
        for name, model in {
            "nonlinear PCA": mst.NonlinearPCA(),
            "MNE's FastICA": mne.preprocessing.ICA(rank, random_state=0),
            "MNE's infomax": mne.preprocessing.ICA(rank, random_state=0, **infomax),
        }.items():
            _, seconds = timed(model.fit, epochs[::2])
            area = best_source(model.get_sources(epochs), person)
            rows[name, number] = {"AUC": area, "seconds": seconds}
    table = pd.DataFrame(rows).T.groupby(level=0, sort=False).agg(["mean", "sem"])
    show("The source that best tells faces from cars", table, 3)


if __name__ == "__main__":
    run_sections(denoisers, classifiers, separation)
