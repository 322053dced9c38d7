"""
A whole study, from the download to a mixed model
=================================================

Is the N170 earlier for faces than for cars? ERP CORE, by Kappenman, Farrens, Zhang,
Stewart and Luck (2021), has twenty people who saw both. The download is 6 MB.
"""

import matplotlib.pyplot as plt
import mne
import statsmodels.formula.api as smf

import mne_singletrial as mst

mne.set_log_level("WARNING")
people = mst.datasets.load_erp_core("n170")
for epochs in people.values():
    epochs.apply_baseline().filter(None, 30).drop_bad({"eeg": 150e-6})

# %%
# One call measures everyone. Leave ``check`` on for a paper: it tests each person's
# model, and takes a few times as long. Nobody is left out here, or a warning would
# name them.

n170 = {"N170": mst.Component(0.09, 0.22, "neg")}
study = mst.measure_study(people, n170, check=False)
print(study.people[["person", "n_trials", "latency", "status"]])

# %%
# Look at the plain averages first.

mst.viz.plot_grand_averages(study)
plt.show()

# %%
# Faces are earlier. The averages' peaks say so too, but their measurement error is four
# times as large, and so their effect size is smaller. The jackknife is the stronger
# rival, and does about as well as the model. One person has too few face trials.

groups = ("car", "face")
effects = study.compare(groups=groups, min_trials=15)
columns = ["difference", "p_value", "effect_size", "sme"]
print(effects.loc["N170", columns + [f"classical_{x}" for x in columns]].T)
rival = study.compare(groups=groups, min_trials=15, classical="jackknife")
print(rival.loc["N170", ["effect_size", "classical_effect_size"]])
mst.viz.plot_effects(study, groups=groups, min_trials=15)
plt.show()

# %%
# For other designs, ``study.trials`` is ready for a mixed model. Its outcome must be
# the *unshrunk* latency, and each person needs a slope of their own.

trials = study.trials.query("status not in ['outlier', 'copy', 'no_component']")
trials = trials.assign(ms=1e3 * trials["latency_unshrunk"])
mixed = smf.mixedlm("ms ~ condition", trials, groups="person", re_formula="~condition")
print(mixed.fit().summary().tables[1].to_string())

# %%
# The report has the figures, the tables and a methods paragraph. Keep it with
# ``report.save``, and the study with ``study.save``.

report = mst.add_study_to_report(mne.Report(title="N170"), study, groups=groups)
