"""
A late component that few people show alone
===========================================

The N400 is what unrelated words have and related words lack. It is broad, and one
person's trials often say little about it. ERP CORE, by Kappenman, Farrens, Zhang,
Stewart and Luck (2021), has it in twenty people, here on one channel.
"""

import matplotlib.pyplot as plt
import mne

import mne_singletrial as mst

mne.set_log_level("ERROR")
people = mst.datasets.load_erp_core("n400")
for epochs in people.values():
    epochs.apply_baseline().filter(None, 30).drop_bad({"eeg": 150e-6})

# %%
# With all trials pooled, the model looks for one wave that moves and grows. But the
# conditions differ by a wave of its own, so the status asks for a contrast.

groups = ("related", "unrelated")
pooled = mst.measure_study(
    people, {"N400": mst.Component(0.25, 0.55, "neg")}, check=False
)
print(pooled.compare(groups=groups)[["difference", "p_value", "status"]])
mst.viz.plot_grand_averages(pooled)
plt.show()

# %%
# With the contrast, the component is the difference itself. Fitted alone, fewer than
# half of the people get a latency. With the other people as the prior, which is the
# default, all of them do.

n400 = {"N400": mst.Component(0.25, 0.55, "neg", contrast=groups)}
alone = mst.measure_study(people, n400, borrow=False, check=False)
study = mst.measure_study(people, n400, check=False)
print(alone.people["latency"].count(), study.people["latency"].count())

# %%
# The amplitude is the voltage of the difference at each person's own latency. The gain
# matches the whole wave. For so broad a wave, both are about as powerful as the mean
# amplitude. There is no latency to compare, since related words lack the component.

effects = study.compare(measures=["amplitude", "gain"]).loc["N400"]
print(effects[["difference", "effect_size", "classical_effect_size"]])

# %%
# What the mean amplitude cannot give is each person's latency. Its interval is as wide
# as that person's trials deserve.

each = study.summarize(None).sort_values("latency")
_, ax = plt.subplots(figsize=(6, 4.5), layout="constrained")
ax.hlines(each["person"], each["latency_low"], each["latency_high"])
ax.plot(each["latency"], each["person"], "o")
ax.set(xlabel="N400 latency, with its 90 % interval (s)", ylabel="Person")
plt.show()
