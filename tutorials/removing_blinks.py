"""
Removing blinks, and clinical montages
======================================

Blinks dwarf the P3 at the front of the head. Nonlinear PCA finds their source, and
MNE's own ICA tools show it.
"""

import matplotlib.pyplot as plt
import mne

import mne_singletrial as mst

mne.set_log_level("WARNING")
raw = mst.datasets.load_eeglab_p3().filter(1, None, picks="all")
model = mst.NonlinearPCA(exclude="eog").fit(raw)
cleaned = model.transform(raw)
model.to_ica().plot_components(model.exclude_)

# %%
# Clinicians read EEG as chains of neighbouring electrodes. The montage takes the names
# as they come in an EDF file, and its chains can be separated like any channels.

chains = mst.clinical_montage(mst.datasets.load_rest().filter(1, 40), "longitudinal")
print(chains.ch_names)
print("Sources:", mst.NonlinearPCA(10).fit(chains).n_components_)

# %%
# Back in the first recording, the blinks are gone and the P3 has stayed. The bands are
# one standard error.

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
for recording, style in (
    (raw, {"label": "Original", "color": "#E69F00", "linestyle": "--"}),
    (cleaned, {"label": "Cleaned", "color": "#0072B2"}),
):
    stretch = recording.copy().crop(160, 185)
    left.plot(160 + stretch.times, stretch.get_data("FPz", units="uV")[0], **style)
    epochs = mne.Epochs(recording, event_id="square", tmax=0.8, picks="Pz")
    mean, error = 1e6 * epochs.average().data[0], 1e6 * epochs.standard_error().data[0]
    right.plot(epochs.times, mean, **style)
    right.fill_between(
        epochs.times, mean - error, mean + error, fc=style["color"], alpha=0.25
    )
left.set(xlabel="Time (s)", ylabel="Amplitude (µV)", title="FPz")
right.set(xlabel="Time (s)", ylabel="Amplitude (µV)", title="Average at Pz")
left.legend()
plt.show()
