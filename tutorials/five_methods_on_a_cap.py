"""
The five methods on a full cap
==============================

One person of ERP CORE, by Kappenman, Farrens, Zhang, Stewart and Luck (2021), saw faces
and cars under 30 electrodes, and has a clearer N170 than most. What are the methods of
the five papers good for? The download is 3 MB.
"""

import matplotlib.pyplot as plt
import mne
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import RocCurveDisplay
from sklearn.pipeline import make_pipeline

import mne_singletrial as mst

mne.set_log_level("WARNING")
(epochs,) = mst.datasets.load_erp_core_faces(16).values()
epochs.filter(None, 30, method="iir").crop(-0.2, 0.6).apply_baseline()
epochs.drop_bad({"eeg": 150e-6})

# %%
# **Nonlinear PCA** removes whole sources, most often blinks. These trials have none, so
# here it takes out the sources whose average is hardly more than noise.


def without_response(sources):
    data = sources.get_data(tmin=0, tmax=0.4)
    noise = data.var(axis=0).mean(axis=1) / len(data)
    return data.mean(axis=0).var(axis=1) < 2 * noise


steps = {"Recorded": epochs}
steps["Nonlinear PCA"] = epochs.copy().singletrial.nonlinear_pca(
    exclude=without_response
)

# %%
# **The subspace filter**, over channels and time, cancels noise with the whole cap.
# **Wavelet denoising** then smooths what does not follow the stimulus. **Iterative
# ICA** makes the cleanest picture, but it makes the trials alike, so never measure
# after it. Each step works in place, and returns the Epochs for the next.

steps["Subspace"] = (
    steps["Nonlinear PCA"].copy().singletrial.spatiotemporal_filter(0.08, 0.3)
)
steps["Wavelet"] = steps["Subspace"].copy().pick("PO8").singletrial.wavelet_denoise()
steps["Iterative ICA"] = (
    steps["Wavelet"].copy().singletrial.iterative_ica(0.08, 0.3, random_state=0)
)

# %%
# **The detector** tells which trials have a face's N170. **Features**, here local
# discriminant bases, give any classifier a few numbers with a time, a band and a
# channel. Both learn from every other trial, and tell the rest apart.

is_face = epochs.events[:, 2] == epochs.event_id["face"]
bases = mst.LocalDiscriminantBases(output="signed", fmax=30, tmin=0.08, tmax=0.3)
classifiers = {
    "Detector": mst.AsymmetryDetector(0.12, 0.24),
    "Features": make_pipeline(bases, LinearDiscriminantAnalysis()),
}
scores = {
    name: x.fit(epochs[::2], is_face[::2]).decision_function(epochs[1::2])
    for name, x in classifiers.items()
}

# %%
# Each step leaves less noise, and all keep the average's shape. But the last also
# leaves much less of the difference between faces and cars. The bands are one standard
# deviation of the trials.

figure, axes = plt.subplots(2, 3, figsize=(10, 6), layout="constrained")
axes = axes.ravel()
for ax, (title, trials) in zip(axes, steps.items(), strict=False):
    for name, style, colour in (("face", "-", "#0072B2"), ("car", "--", "#D55E00")):
        shown = trials[name].crop(0, 0.4)
        data = shown.get_data("PO8", units="uV")[:, 0]
        mean, sd, times = data.mean(axis=0), data.std(axis=0), 1e3 * shown.times
        ax.plot(times, mean, style, color=colour, label=name)
        ax.fill_between(times, mean - sd, mean + sd, fc=colour, alpha=0.2)
    ax.set(xlabel="Time (ms)", ylabel="PO8 (µV)", title=title)
    ax.sharey(axes[0])
axes[0].legend()
for name, own in scores.items():
    RocCurveDisplay.from_predictions(is_face[1::2], own, name=name, ax=axes[-1])
axes[-1].legend(fontsize="small")
axes[-1].set(xlabel="Cars detected (share)", ylabel="Faces detected (share)")
plt.show()
