"""
Chaining
========

Importing the package gives Epochs, Raw and Evoked the attribute ``singletrial``. Like
MNE's own methods, its methods work in place and return the object.
"""

import matplotlib.pyplot as plt
import mne

import mne_singletrial as mst

mne.set_log_level("WARNING")
raw = mst.datasets.load_eeglab_p3().filter(1, 20)
epochs = mne.Epochs(raw, event_id="square", tmax=0.8, preload=True)

# %%
# A method that gives a table changes nothing, and ends the chain.

table = epochs.singletrial.measure_component(0.2, 0.7, mode="pos")
aligned = (
    epochs.copy().singletrial.realign(table).pick("Pz").singletrial.wavelet_denoise()
)

# %%
# ``apply`` takes a fitted estimator, and ``pipe`` any function. Here a wavelet mask
# from the first half of the session cleans the second.

denoiser = mst.WaveletDenoiser().fit(epochs[:40].pick("Pz"))
later = epochs[40:].pick("Pz").singletrial.apply(denoiser)
print(later.singletrial.pipe(mst.metrics.r_mean))

# %%
# The trials as recorded, and after the first chain.

mst.viz.plot_trials(
    epochs, aligned, picks="Pz", titles=("Recorded", "Realigned, denoised")
)
plt.show()
