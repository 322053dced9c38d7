"""
The N100 in single trials
=========================

Two denoisers make an auditory response visible in each trial. Only one of them leaves
its latency alone. The trials are simulated, so the truth is known.
"""

import matplotlib.pyplot as plt
import numpy as np

import mne_singletrial as mst

epochs = mst.simulation.simulate_epochs("n100", 150, snr=0.6, random_state=0)
by_latency = np.argsort(epochs.metadata["true_latency"])
denoised = {
    "Wavelet": mst.wavelet_denoise(epochs, verbose=False),
    "Iterative ICA": mst.iterative_ica(epochs, random_state=0, verbose=False),
}

# %%
# The trials are sorted by their true latency, so the N100 should lean to the right.
# After iterative ICA it is cleaner, but has lost most of that lean.

for name, clean in denoised.items():
    mst.viz.plot_trials(epochs, clean, order=by_latency, titles=("Original", name))

# %%
# The table of peaks carries the metadata, and so the truth. Both methods keep the
# differences in amplitude.

figure, axes = plt.subplots(2, 2, figsize=(7, 6), layout="constrained", sharey="row")
for column, (name, clean) in zip(axes.T, denoised.items(), strict=True):
    table = mst.measure_peaks(clean, 0.05, 0.15, mode="neg")
    measures = (("latency", 1, "s"), ("amplitude", 1e6, "µV"))
    for ax, (measure, factor, unit) in zip(column, measures, strict=True):
        true, found = factor * table[f"true_{measure}"], factor * table[measure]
        ax.plot(true, found, ".", color="#0072B2")
        ax.set_title(f"{name}: r = {true.corr(found):.2f}")
        ax.set(xlabel=f"True {measure} ({unit})", ylabel=f"Measured {measure} ({unit})")
plt.show()
