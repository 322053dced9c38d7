"""
The N2pc, as a difference between the hemispheres
=================================================

The N2pc is a small negativity over the hemisphere opposite to an attended target. Here
one of 3 µV is planted at 250 ms in ten people's real responses to faces and cars, from
ERP CORE by Kappenman, Farrens, Zhang, Stewart and Luck (2021). Each trial is given a
side at random.
"""

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_singletrial as mst

mne.set_log_level("ERROR")
rng, people = np.random.default_rng(0), {}
for name, epochs in list(mst.datasets.load_erp_core_faces().items())[:10]:
    epochs.filter(None, 30, method="iir").crop(-0.2, 0.6).apply_baseline()
    is_left = rng.permutation(len(epochs)) % 2
    epochs.events[:, 2], epochs.event_id = 2 - is_left, {"left": 1, "right": 2}
    n2pc = -3e-6 * np.exp(-(((epochs.times - 0.25) / 0.03) ** 2) / 2)
    planted = np.zeros((len(epochs), len(epochs.ch_names), len(epochs.times)))
    opposite = np.where(is_left, *map(epochs.ch_names.index, ("PO8", "PO7")))
    planted[range(len(epochs)), opposite] = n2pc
    people[name] = epochs.apply_function(
        lambda x, y: x + y, channel_wise=False, y=planted
    )

# %%
# Each pair of channels becomes contralateral less ipsilateral. The far larger response
# to the picture does not depend on the side, and so it cancels in the average.

sides = {name: mst.lateralize(x, "left", "right") for name, x in people.items()}
print(sides["01"].ch_names)

# %%
# From here on, they are Epochs like any other. The study finds the planted wave, within
# 15 ms and a quarter of its size.

component = {"N2pc": mst.Component(0.18, 0.32, "neg", "PO7/PO8")}
study = mst.measure_study(sides, component, check=False)
found = study.summarize(None, across_people=True).iloc[0]
print(found[["latency", "amplitude", "amplitude_low", "amplitude_high"]])
mst.viz.plot_grand_averages(study, None)
plt.show()
