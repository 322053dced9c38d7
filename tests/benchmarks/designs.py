"""Whether formulas keep their level, and whether a pilot's projections come true."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

import mne_singletrial as mst
from mne_singletrial.study._factorial import Factorial
from mne_singletrial.study._group_math import holm, linear_test
from tests.benchmarks.harness import run_sections, show, timed
from tests.helpers import experiments, late
from tests.helpers.studies import N1, factorial_person

MEASURES = ["latency", "amplitude"]
COUNTS = np.array([30, 8, 16, 10, 24, 12])  # for each cell


def pool(n_people, effects):
    """Every other person has half as many trials again."""
    people = {
        k: partial(factorial_person, k, 3, COUNTS * (2 + k % 2) // 2, effects)
        for k in range(n_people)
    }
    groups = late.in_groups(np.arange(n_people) % 2)
    return mst.measure_study(people, N1, participants=groups, check=False)


def drawn_p_values(study, formula, select, n_studies=1000, n_people=20):
    """Draw studies from the pool's coefficients, which is what `Study.test` tests."""
    found = Factorial(study._design(MEASURES, select, ()), formula, 5, False)
    wide = {
        name: own.pivot(index="person", columns="group", values="value").to_numpy()
        for name, own in found.table.groupby("measure")
    }
    rng, matrix, rows = np.random.default_rng(0), found.people.to_numpy(), []
    hypotheses = found.omnibus()
    for _ in range(n_studies):
        drawn = 2 * rng.choice(len(matrix) // 2, n_people, replace=False)
        drawn += np.arange(n_people) % 2
        rows.append(
            {
                (name, term): linear_test(
                    wide[name][drawn] @ x.T, matrix[drawn], y, 0.9
                ).p_value
                for name in MEASURES
                for term, (x, y, _) in hypotheses.items()
            }
        )
    return pd.DataFrame(rows)


def false_effects(n_people=400):
    """The latency follows a, and the size follows b. All other terms are null."""
    study = pool(n_people, lambda a, b: (0.01 * a, 0.3 * b))
    for name, formula, select in (
        ("2 × 2", "a * b", "b != 'r'"),
        ("2 × 3", "a * b", None),
        ("mixed", "group * a * b", None),
    ):
        p_values = drawn_p_values(study, formula, select)
        corrected = p_values.apply(
            lambda x: pd.Series(holm(x.to_numpy()), x.index), axis=1
        )
        nulls = p_values.columns.drop([("latency", "a"), ("amplitude", "b")])
        rates = 100 * p_values.lt(0.05).mean()
        rates.index = pd.MultiIndex.from_tuples(rates.index)
        family = 100 * corrected[nulls].lt(0.05).any(axis=1).mean()
        show(
            f"{name}: p < 0.05 (%). Any null after Holm: {family:.1f}",
            rates.unstack(),
            1,
        )


def power(n_people=160, n_pilot=40):
    """Pilots with 40 trials project to 80. Studies are drawn from people with 80."""

    def measured(seeds, n_each):
        people = {
            k: partial(
                factorial_person, k, 2, n_each, lambda a, _: (0.002 * a, 0.06 * a)
            )
            for k in seeds
        }
        return mst.measure_study(people, N1, check=False)

    truth, rng = (
        measured(range(n_people), 20).contributions("a", measures=MEASURES),
        np.random.default_rng(0),
    )
    pilots, sizes, rows = measured(range(1000, 1000 + n_people), 10), [10, 20, 40], {}
    effects = truth.groupby("measure")["value"].mean().abs().to_dict()
    everyone = pilots.people["person"].to_numpy()
    projected = pd.concat(
        pilots.power(
            "a",
            n_people=sizes,
            n_trials=80,
            smallest=effects,
            exclude=np.setdiff1d(everyone, x).tolist(),
        )
        for x in everyone.reshape(-1, n_pilot)
    )["power"].groupby(["measure", "n_people"])
    for (name, n), own in projected:
        values = truth.loc[truth["measure"] == name, "value"].to_numpy()
        p_values = ttest_1samp(rng.choice(values, (4000, n)), 0, axis=1).pvalue
        rows[name, n] = {
            "simulated": np.mean(p_values < 0.05),
            **own.agg(["mean", "min", "max"]),
        }
    show("Power, and that projected by four pilots", pd.DataFrame(rows).T)


def reliability(n_splits=6):
    sets = {
        "faces": (experiments.erp_core_faces(), False),
        "n400": (experiments.erp_core("n400"), True),
        "n400, pooled": (experiments.erp_core("n400"), False),
        "reward": (experiments.reward(), True),
    }
    tables = {
        (name, seed): late.projected_and_shown(late.shuffled(people, seed), contrast)
        for name, (people, contrast) in sets.items()
        for seed in range(n_splits)
    }
    how = {"projected": "mean", "least": "min", "most": "max", "shown": "mean"}
    table = pd.concat(tables).groupby(level=[0, 2], sort=False).agg(how)
    show("The reliability of half of the trials", table)


def rivals():
    rows = {}
    for name, people in (
        ("one channel", experiments.erp_core("n170")),
        ("30 channels", experiments.erp_core_faces()),
    ):
        study, rows[name] = late.study_of(people, False), {}
        for kind in ("peak", "area", "jackknife"):
            row = study.compare(groups=people[0].groups, classical=kind).iloc[0]
            rows[name] |= {
                "model (ms)": 1e3 * row["difference"],
                "model (dz)": row["effect_size"],
                f"{kind} (ms)": 1e3 * row["classical_difference"],
                f"{kind} (dz)": row["classical_effect_size"],
                f"{kind} (people)": row["classical_n_people"],
            }
    show("The N170's latency, faces less cars", rows)


def cost():
    def person(seed):
        table = {"a": ["x", "y"] * 100, "b": ["p", "p", "q", "q"] * 50}
        epochs = mst.simulation.simulate_epochs("n170", 200, random_state=seed)
        epochs.metadata = pd.DataFrame(table)
        return epochs

    people, n170 = (
        {k: person(k) for k in range(40)},
        {"N170": mst.Component(0.05, 0.32, "neg")},
    )
    study, seconds = timed(mst.measure_study, people, n170, check=False)
    share = timed(study.test, "a * b")[1] / seconds
    print(f"A 2 × 2 takes {share:.3f} of {seconds:.0f} s")


if __name__ == "__main__":
    run_sections(cost, rivals, reliability, power, false_effects)
