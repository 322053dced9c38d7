"""The papers' methods on real faces and cars with 30 channels, in held-out trials.

Give the names of sections as arguments to run only those.
"""

import pandas as pd

from tests.benchmarks.harness import run_sections, show
from tests.helpers import experiments
from tests.helpers.denoising import ON_THE_CAP, face_effect_after


def denoisers():
    rows = {
        (name, k): face_effect_after(person, name)
        for name in ON_THE_CAP
        for k, person in enumerate(experiments.erp_core_faces())
    }
    each = pd.DataFrame(rows).T
    table = each.groupby(level=0, sort=False).mean()
    gains = each["AUC"].unstack(0, sort=False).sub(each["AUC"]["none"], axis=0)
    table["gain"], table["its error"] = gains.mean(), gains.sem()
    for name in ("effect", "noise"):
        table[f"{name} (%)"] = 100 * table[name] / table.loc["none", name]
    show("The mean amplitude at PO8 from 130 to 170 ms", table, 3)


if __name__ == "__main__":
    run_sections(denoisers)
