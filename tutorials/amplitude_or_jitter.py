"""
A smaller response, or a more jittered one?
===========================================

When people are tired, their average N170 is smaller. Is each response smaller, or are
the responses only less well aligned? Here eight people are simulated, and only the
jitter differs.
"""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import mne_singletrial as mst

mne.set_log_level("WARNING")
rng = np.random.default_rng(0)
states = np.tile(["rested", "tired"], 60)
people = [
    mst.simulation.simulate_epochs(
        "n170",
        shifts=rng.normal(
            rng.normal(0, 0.008), np.where(states == "tired", 0.022, 0.008)
        ),
        conditions=states,
        gains=rng.normal(1, 0.25, len(states)) * rng.uniform(0.7, 1.3),
        noise_rms=2.5e-6,
        ch_names=["P7", "P8", "PO7", "PO8", "O1", "O2", "Cz", "Fz"],
        random_state=rng,
    )
    for _ in range(8)
]

# %%
# Each person gets one model for both conditions. ``compare`` answers the question for
# that person.

tables, summaries = [], []
for person, epochs in enumerate(people):
    model = mst.ComponentModel(0.05, 0.32, mode="neg", channel="P8").fit(epochs)
    tables.append(model.measure(epochs).assign(person=person))
    summaries.append(model.summarize(epochs).assign(person=person))
model.compare(epochs)

# %%
# For all people, a mixed model takes the *unshrunk* amplitudes as its outcome. The
# shrunk ones would hide part of any effect. Being tired changes nothing, as simulated.

trials = pd.concat(tables, ignore_index=True).eval(
    "microvolts = 1e6 * amplitude_unshrunk"
)
mixed = smf.mixedlm("microvolts ~ condition", trials, groups="person").fit()
print(mixed.summary().tables[1])

# %%
# The averages differ, and the summaries say why.

figure, axes = plt.subplots(1, 3, figsize=(10, 3.3), layout="constrained")
for state in ("rested", "tired"):
    average = mne.grand_average([epochs[state].average("P8") for epochs in people])
    axes[0].plot(average.times, average.get_data(units="uV")[0], label=state)
axes[0].set(xlabel="Time (s)", ylabel="Grand average at P8 (µV)")
axes[0].legend()
for summary in summaries:
    axes[1].plot(summary["condition"], 1e6 * summary["amplitude"], "o-", color="0.3")
    axes[2].plot(summary["condition"], 1e3 * summary["jitter"], "o-", color="0.3")
axes[1].set(xlabel="Condition", ylabel="Amplitude (µV)", xmargin=0.3)
axes[2].set(xlabel="Condition", ylabel="Jitter (ms)", xmargin=0.3, ylim=0)
plt.show()
