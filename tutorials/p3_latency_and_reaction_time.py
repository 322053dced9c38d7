"""
P3 latency against reaction time
================================

Does the P3 come later in the trials where the button press does? Neither method here
sees the reaction times, so a correlation with them shows that its latencies are real.
"""

import matplotlib.pyplot as plt
import mne

import mne_singletrial as mst

mne.set_log_level("WARNING")
raw = mst.datasets.load_eeglab_p3().filter(0.3, 30)
events, event_id = mne.events_from_annotations(raw)
metadata, events, event_id = mne.epochs.make_metadata(
    events, event_id, 0, 1, raw.info["sfreq"], row_events="square"
)
epochs = mne.Epochs(raw, events, event_id, -0.2, 0.8, metadata=metadata, preload=True)

# %%
# The model uses all channels. ``channel`` only says where the peak is read.

model = mst.ComponentModel(0.2, 0.7, mode="pos", channel="Pz").fit(epochs)
table = model.measure(epochs)
mst.viz.plot_template(model)
mst.viz.plot_realigned(epochs, mst.realign(epochs, table), picks="Pz")
table[["latency", "latency_low", "latency_high", "amplitude", "status", "rt"]].head()

# %%
# Peak picking, even on smoothed trials, finds much less of the relation.

smooth = epochs.copy().filter(None, 8, method="iir")
peaks = mst.measure_peaks(smooth, 0.2, 0.7, mode="pos", picks="Pz")
figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained", sharey=True)
for ax, found, name in zip(axes, (peaks, table), ("Peaks", "Model"), strict=True):
    mst.viz.plot_latency_against(
        found, "rt", xlabel="Reaction time (s)", axes=ax, show=False
    )
    ax.set_title(f"{name}: {ax.get_title()}")
plt.show()
