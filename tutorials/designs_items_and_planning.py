"""
Two factors, items, and the next study
======================================

Sixteen simulated people see the same twelve words and twelve symbol strings, each in
low and in high contrast. Low contrast delays the N1 by 8 ms, and words make it larger
by a third. Each item also has a size of its own, as real ones do.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import mne_singletrial as mst
from mne_singletrial.simulation import PlantedComponent, simulate_components

rng = np.random.default_rng(0)
design = pd.DataFrame({"item": np.tile(range(24), 2)})
design["kind"] = np.where(design["item"] < 12, "string", "word")
design["contrast"] = np.repeat(["high", "low"], 24)
sizes = (1 + design["kind"].eq("word") / 3) * np.tile(rng.normal(1, 0.25, 24), 2)

people = {}
for name in range(16):
    shifts = 0.008 * design["contrast"].eq("low") + rng.normal(
        rng.normal(0, 0.01), 0.01, 48
    )
    gains = sizes * rng.uniform(0.8, 1.2)
    wave = PlantedComponent("n1", scale=2, shifts=shifts, gains=gains)
    people[name] = simulate_components(
        {"N1": wave},
        metadata=design,
        ch_names=["P7", "P8"],
        noise_rms=4e-6,
        tmax=0.5,
        random_state=name,
    )
n1 = {"N1": mst.Component(0.1, 0.25, "neg")}
study = mst.measure_study(people, n1, check=False, verbose="warning")

# %%
# A formula tests the main effects and the interaction. After Holm's correction, it
# finds both effects, and no other.

tests = study.test("kind * contrast")
print(tests[["statistic", "df_num", "df_den", "p_corrected", "estimate"]].to_string())

# %%
# That test holds for these 24 items. To generalise to other words, a mixed model must
# allow for the item's own size. People and items are *crossed*, which statsmodels takes
# as variance components of one group. The outcome must be the *unshrunk* amplitude.
# The effect of words stays the same, but its standard error is over twice as large.

trials = study.trials.query("status not in ['outlier', 'copy']")
trials = trials.assign(uv=1e6 * trials["amplitude_unshrunk"], everyone=1)
formula = "uv ~ kind * contrast"
of_people = {"person": "0 + C(person)", "slope": "0 + C(person):C(kind)"}
without_items, fitted = (
    smf.mixedlm(formula, trials, groups="everyone", vc_formula=x).fit(method="powell")
    for x in (of_people, {"item": "0 + C(item)"} | of_people)
)
print(fitted.summary().tables[1].to_string())

# %%
# For R, write ``trials.to_csv("trials.csv")``. The same model in lme4 is:
#
# .. code-block:: r
#
#    trials <- read.csv("trials.csv")
#    lme4::lmer(
#      uv ~ kind * contrast + (1 | item) + (1 | person) + (1 | person:kind), trials
#    )
#
# How many people would it take to find a delay of only 2 ms? More trials help as long
# as the people differ more by noise than in truth.

power = study.power("contrast", smallest={"latency": 0.002}, measures=["latency"])
mst.viz.plot_planning(power)
plt.show()
