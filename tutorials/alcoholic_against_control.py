"""
Alcoholic against control
=========================

Can one trial tell which group a person is in, and where in time and frequency is the
difference? People differ in many ways, so each test fold must hold whole people.
"""

import warnings

import matplotlib.pyplot as plt
import mne
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedGroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

import mne_singletrial as mst

mne.set_log_level("WARNING")
warnings.filterwarnings("ignore", "Flat signals")  # a few trials have a flat channel
channels = ["Pz", "Fz", "Cz", "Oz", "O1", "O2", "PO1", "PO2", "POz", "P8"]
epochs = mst.datasets.load_uci_alcohol().pick(channels).filter(None, 30)
y, person = epochs.metadata["group"], epochs.metadata["person"]

# %%
# The features go inside the pipeline, so that no test trial helps to choose them.

features = {
    "Hilbert-Huang": mst.HilbertHuangFeatures(),
    "PCA": mst.ProjectionFeatures("pca"),
    "LDB": mst.LocalDiscriminantBases(),
    "SLDB": mst.LocalDiscriminantBases(shift_invariant=True),
}
lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
options = {"groups": person, "cv": StratifiedGroupKFold(5), "scoring": "roc_auc"}
scores = {
    name: cross_val_score(make_pipeline(step, lda), epochs, y, **options)
    for name, step in features.items()
}

# %%
# Fitted to everyone, the bases describe where the groups differ. That is no test.

bases = features["LDB"].fit(epochs, y)
mst.viz.plot_tiling(bases, fmax=32)
bases.features_.head()

# %%
# Each dot is a fold of four people. The folds differ more than the methods do.

figure, ax = plt.subplots(figsize=(5.5, 3.5), layout="constrained")
for name, folds in scores.items():
    ax.plot([name] * len(folds), folds, "o", color="#0072B2", alpha=0.6)
    ax.plot([name], folds.mean(), "k_", markersize=24)
ax.axhline(0.5, color="0.5", linestyle=":")
ax.set(xlabel="Features", ylabel="AUC in people held out", ylim=(0, 1.03), xmargin=0.2)
plt.show()
