"""Whether a study's tests keep their promises, and how much power they have.

A pool of people is measured once, and many studies are drawn from it. Those share the
pool's prior, so `borrowing` also runs whole studies anew.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import mne_singletrial as mst
from mne_singletrial.study import _classical_math as classical
from mne_singletrial.study import _group_math as across
from tests.benchmarks.harness import run, show
from tests.helpers import experiments

N170 = {"N170": mst.Component(0.05, 0.32, "neg", "P8")}
MEASURES = ["latency", "jitter", "amplitude"]
N_PEOPLE, N_STUDIES = 12, 4000  # in each group of a study, and studies from a pool
LAYOUT = {"ch_names": ["P7", "P8", "O2"], "sfreq": 128, "tmax": 0.4}


def person(seed, delay=0.0, gain=0.0, is_poor=False):
    """Condition "b" is rarer and noisier, and may be later and larger.

    A poor recording has half the trials and more noise again.
    """
    rng = np.random.default_rng(seed)
    # The good and the poor come in pairs, so that the two groups do not differ at all.
    pair = np.random.default_rng([seed // 2, 1])
    n_rare = rng.integers(12, 26) if is_poor else rng.integers(24, 52)
    is_b = rng.permutation(3 * n_rare) < n_rare
    latency, size = pair.normal(0, 0.01), pair.uniform(0.7, 1.3)
    jitter = pair.uniform(0.008, 0.016)
    shifts = (
        latency + is_b * delay * rng.normal(1, 0.5) + rng.normal(0, jitter, len(is_b))
    )
    gains = (
        size * (1 + is_b * gain * rng.normal(1, 0.5)) * rng.normal(1, 0.2, len(is_b))
    )
    planted = {"shifts": shifts, "gains": gains, "conditions": np.where(is_b, "b", "a")}
    clean = mst.simulation.simulate_epochs("n170", noise=None, **planted, **LAYOUT)
    noise = mst.simulation.simulate_epochs(
        "n170", gains=0 * gains, noise_rms=4e-6, random_state=seed, **LAYOUT
    ).get_data()
    factors = np.where(is_b, 1.5, 1) * rng.uniform(0.8, 1.2) * (1.3 if is_poor else 1)
    clean.metadata = clean.metadata.assign(other=rng.normal(size=len(is_b)))
    return clean.apply_function(
        lambda x: x + factors[:, None, None] * noise, channel_wise=False
    )


def pool(n_people, first_seed=0, **effects):
    """Every other person has a poor recording."""
    seeds = range(first_seed, first_seed + n_people)
    people = {k: partial(person, k, is_poor=k % 2, **effects) for k in seeds}
    quality = pd.DataFrame({"quality": ["good", "poor"] * (n_people // 2)}, seeds)
    return people, mst.measure_study(people, N170, participants=quality, check=False)


def t_test(*groups):
    """The study's test of one group's mean, or of two groups' difference."""
    groups = [x[np.isfinite(x)] for x in groups]
    sides = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    matrix = np.c_[np.ones(len(sides)), sides][:, : len(groups)]
    values, last = np.concatenate(groups)[:, None], np.eye(len(groups))[-1:]
    return across.linear_test(values, matrix, last, 0.9, "Welch")


def drawn_studies(table, column="value", n_people=N_PEOPLE, n_studies=N_STUDIES):
    """Yield the tests of studies that are drawn from one measure's contributions."""
    rng = np.random.default_rng(0)
    groups = [x.to_numpy() for _, x in table.groupby("group", sort=False)[column]]
    for _ in range(n_studies):
        drawn = [rng.choice(x, n_people, replace=False) for x in groups]
        yield t_test(*drawn)


def rates(table, truths):
    rows = {}
    for measure, own in table.groupby("measure", sort=False):
        found, truth = list(drawn_studies(own)), truths.get(measure, 0)
        means = own.groupby("group", sort=False)["value"].mean()
        unit = 1e6 if measure == "amplitude" else 1e3
        rows[measure] = {
            "true": unit * truth,
            "found": unit * (means.iloc[-1] - means.iloc[:-1].sum()),
            "p < 0.05 (%)": 100 * np.mean([x.p_value < 0.05 for x in found]),
            "covered (%)": 100
            * np.mean([x.interval.low <= truth <= x.interval.high for x in found]),
        }
    return pd.DataFrame(rows).T


def no_effects(n_people=400):
    people, study = pool(n_people)
    tables = {
        "conditions": study.contributions(),
        "groups": study.contributions("quality"),
        "interaction": study.contributions("quality", effect=("a", "b")),
    }
    show(
        "No true effect (ms, µV)",
        pd.concat({k: rates(x, {}) for k, x in tables.items()}),
    )
    shrinking(people, study)
    return study


def shrinking(people, study):
    """Score each person's own and shrunk estimates in the rare condition."""
    summary = study.summarize(select="b").set_index("person")
    planted = pd.concat({k: people[k]()["b"].metadata for k in summary.index})
    by_person = planted.groupby(level=0)
    truths = {
        "latency": 1e3 * by_person["true_latency"].mean(),
        "jitter": 1e3 * by_person["true_latency"].std(),
        "amplitude": 1e6 * by_person["true_amplitude"].mean(),
    }
    rows = {
        (quality, name): {
            kind: np.sqrt(
                np.mean((own[name + suffix] * unit - truths[name]).dropna() ** 2)
            )
            for kind, suffix in (("own", ""), ("shrunk", "_shrunk"))
        }
        for quality, own in summary.groupby(study.participants["quality"])
        for name, unit in zip(MEASURES, (1e3, 1e3, 1e6), strict=True)
    }
    show("Error of a person's mean (ms, µV)", pd.DataFrame(rows).T)


def jackknife_p(averages):
    """Test ``(n_people, 2, n_times)`` by the peaks of leave-one-out grand averages."""
    n = len(averages)
    left = (averages.sum(axis=0) - averages) / (n - 1)
    first, second = (
        classical.peak_positions(-left[:, k], slice(0, left.shape[2])) for k in (0, 1)
    )
    t = stats.ttest_1samp(second - first, 0).statistic / (n - 1)
    return 2 * stats.t.sf(abs(t), n - 1)


def people_needed(p_values, sizes=(*range(3, 20), *range(20, 121, 4))):
    """Return the least size of a study with 80 % power. `p_values` takes a size."""
    return next(
        (n for n in sizes if np.mean(np.less(p_values(n), 0.05)) >= 0.8), np.nan
    )


def power(table, averages, replace=False):
    rng, latency = np.random.default_rng(0), table[table["measure"] == "latency"]

    def draws(values, n):
        return (values[rng.choice(len(values), n, replace)] for _ in range(400))

    def of_column(column):
        values = latency[column].to_numpy()
        return lambda n: [t_test(x).p_value for x in draws(values, n)]

    return {
        "component model": people_needed(of_column("value")),
        "the averages' peaks": people_needed(of_column("classical")),
        "jackknife": people_needed(
            lambda n: list(map(jackknife_p, draws(averages, n)))
        ),
    }


def averages_of(people, groups, window, channel):
    return np.array(
        [
            [x[name].average([channel]).crop(*window).data[0] for name in groups]
            for x in people
        ]
    )


def effects(n_people=240, delay=0.006, gain=0.2):
    people, study = pool(n_people, 10_000, delay=delay, gain=gain)
    table = study.contributions()
    height = person(0).metadata.eval("true_amplitude / true_gain").iloc[0]
    show(
        "True effects (ms, µV)",
        rates(table, {"latency": delay, "amplitude": gain * height}),
    )
    averages = averages_of((x() for x in people.values()), "ab", (0.05, 0.32), "P8")
    print("People for 80 % power:", power(table, averages))


def erp_core():
    for name in ("n170", "n400"):
        people = experiments.erp_core(name)
        _, groups, window, mode, _ = people[0]
        trials = {k: x.epochs for k, x in enumerate(people)}
        study = mst.measure_study(
            trials, {name: mst.Component(*window, mode)}, check=False
        )
        table = study.compare(groups=groups).loc[name]
        columns = ["difference", "sme", "classical_difference", "classical_sme"]
        table[columns] = table[columns].mul([1e3, 1e3, 1e6], axis=0)
        show(
            name, table[[*columns, "n_people", "effect_size", "classical_effect_size"]]
        )
        if name == "n170":
            averages = averages_of(trials.values(), groups, window, "PO8")
            needed = power(study.contributions(groups=groups), averages, replace=True)
            print("People for 80 % power:", needed)


def main():
    erp_core()
    no_effects()
    effects()


if __name__ == "__main__":
    run(main)
