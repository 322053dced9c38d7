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
# Each person gets one model for both conditions, and ``compare`` tests across people.

n170 = {"N170": mst.Component(0.05, 0.32, "neg", "P8")}
study = mst.measure_study(dict(enumerate(people)), n170, check=False)
print(study.compare()[["difference", "p_value", "classical_p_value"]])

# %%
# A mixed model takes the *unshrunk* amplitudes as its outcome. The
# shrunk ones would hide part of any effect. Being tired changes nothing, as simulated.

trials = study.trials.eval("microvolts = 1e6 * amplitude_unshrunk")
mixed = smf.mixedlm("microvolts ~ condition", trials, groups="person").fit()
print(mixed.summary().tables[1])

# %%
# The averages differ, and the jitter says why.

mst.viz.plot_grand_averages(study)
mst.viz.plot_effects(study, measures=["jitter", "amplitude"])
plt.show()
