"""
One person, from a few trials
=============================

A study can measure a person who was not in it, and say how unusual they are among its
people. This is for research, and is no diagnosis. The recordings are of twenty people
who saw faces, from ERP CORE by Kappenman, Farrens, Zhang, Stewart and Luck (2021).
"""

import matplotlib.pyplot as plt
import mne

import mne_singletrial as mst

mne.set_log_level("ERROR")
people = mst.datasets.load_erp_core_faces()
for name, epochs in people.items():
    faces = epochs["face"].filter(None, 30, method="iir").crop(-0.2, 0.6)
    people[name] = faces.apply_baseline().drop_bad({"eeg": 150e-6})

# %%
# The first person is set aside, and the others are the norm. ``study.save`` would keep
# it for later.

new = people.pop("01")
n170 = {"N170": mst.Component(0.12, 0.24, "neg", "PO8")}
study = mst.measure_study(people, n170, check=False)

# %%
# Even one trial can be measured, since the group gives the shape of the wave and of the
# noise.

print(study.measure(new[0])[["latency", "latency_low", "latency_high", "amplitude"]])

# %%
# Five trials put the latency within 10 ms of where the person's other trials put it,
# with a wider interval. Neither finds this person unusual.

few, rest = (study.compare_person(x).loc["N170", "latency"] for x in (new[:5], new[5:]))
columns = ["estimate", "estimate_low", "estimate_high", "norm", "norm_sd", "p_value"]
print(few[columns], rest[columns], sep="\n")
mst.viz.plot_person(study, new[:5])
plt.show()

# %%
# Now the same trials are delayed by 47 ms, which is six samples. The prior does not
# pull the person back to the group: the delay is found within 10 ms, and is flagged.
# Healthy people differ too, so a delay must be over twice the norm's SD to be flagged.

slow = new[:5].shift_time(6 / new.info["sfreq"]).apply_baseline()
late = study.compare_person(slow).loc["N170", "latency"]
print(late[columns])
mst.viz.plot_person(study, slow)
plt.show()
