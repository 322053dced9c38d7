"""What a study gains when its people borrow from each other, on real recordings.

Give the names of sections as arguments to run only those.
"""

from itertools import product

import numpy as np
import pandas as pd

from tests.benchmarks.harness import run_sections, show
from tests.helpers import experiments, late
from tests.helpers.contrasts import dz

DELAY = 0.03
MEASURES = ["latency", "jitter", "amplitude", "gain"]


def effects():
    rows = {}
    for name, load in late.LATE.items():
        people = load()
        for borrow in (True, False):
            study = late.study_of(people, borrow=borrow)
            table = study.compare(measures=MEASURES).loc["C"]
            channel = study.channels.loc["C", "ch_name"]
            waves = np.array([late.difference_wave(x, channel) for x in people])
            peaks = study.people["latency"].fillna(study.people["latency"].mean())
            at_peaks = [
                np.interp(peak, x.epochs.times, wave)
                for x, peak, wave in zip(people, peaks, waves, strict=True)
            ]
            usual = late.within(people[0], late.USUAL_WINDOWS[name])
            pooled = late.study_of(people, False, borrow=borrow)
            statuses = pooled.compare(groups=people[0].groups).loc["C", "status"]
            rows[name, borrow] = {
                "people": table.loc["gain", "n_people"],
                "with a latency": late.latencies(study).count(),
                "dz of gain": table.loc["gain", "effect_size"],
                "dz of amplitude": table.loc["amplitude", "effect_size"],
                "dz of mean amplitude": dz(waves[:, usual].mean(axis=1)),
                "% of the averages'": 100
                * table.loc["amplitude", "difference"]
                / np.mean(at_peaks),
                "pooled": " ".join(statuses[["latency", "amplitude"]]),
            }
    show("Late components, as contrasts", pd.DataFrame(rows).T.infer_objects())


def halves(n_splits=8):
    """One split says little: the reward's r runs from 0.2 to 0.7."""
    rows = {}
    for name, seed in product(("reward", "n400"), range(n_splits)):
        found = {"model": [], "50 % area": []}
        everyone = late.shuffled(late.LATE[name](), seed)
        for number in (0, 1):
            people = [late.half(x, number) for x in everyone]
            study = late.study_of(people)
            channel = study.channels.loc["C", "ch_name"]
            found["model"].append(late.latencies(study))
            areas = pd.Series([late.area_latency(x, channel) for x in people])
            found["50 % area"].append(areas)
        rows[name, seed] = {key: a.corr(b) for key, (a, b) in found.items()}
    table = pd.DataFrame(rows).T.groupby(level=0).agg(["mean", "min", "max"])
    show("A person's latency from one random half against the other, r", table)


def delays():
    """Each half of the people is delayed in turn, so their own difference cancels."""
    rows = {}
    for name, load in (late.LATE | {"faces": experiments.erp_core_faces}).items():
        people, found = load(), []
        for number in (0, 1):
            is_late = np.arange(len(people)) % 2 == number
            moved = [
                late.later(x, DELAY) if own else x
                for x, own in zip(people, is_late, strict=True)
            ]
            groups = late.in_groups(is_late)
            study = late.study_of(moved, name != "faces", participants=groups)
            found.append(study.compare("group").loc[("C", "latency"), "difference"])
        rows[name] = 1e3 * pd.Series([*found, np.mean(found)], ["even", "odd", "mean"])
    show("A delay of 30 ms in half of the people (ms)", rows, 1)


def one_person():
    """Each person is new to a study of the others."""
    people, rows = experiments.erp_core_faces(), []
    for k, person in enumerate(people):
        study = late.study_of(people[:k] + people[k + 1 :], False)
        row, drawn = {}, np.random.default_rng(k).permutation(len(person.epochs))
        for name, own in (
            ("untouched", person),
            ("delayed", late.later(person, DELAY)),
        ):
            found = study.compare_person(own.epochs).loc["C", "latency"]
            row |= {name: 1e3 * found["estimate"], f"{name}, p": found["p_value"]}
        rest = study.compare_person(person.epochs[np.sort(drawn[20:])])
        rest = rest.loc[("C", "latency"), "estimate"]
        for n_trials in (1, 3, 5, 10):
            few = study.compare_person(person.epochs[np.sort(drawn[:n_trials])])
            low, own, high = few.loc["C", "latency"][
                ["estimate_low", "estimate", "estimate_high"]
            ]
            row[f"error of {n_trials}"] = 1e3 * abs(own - rest)
            row[f"covered by {n_trials}"] = low <= rest <= high
        rows.append(row)
    table = pd.DataFrame(rows)
    show("Each person (ms)", table.filter(regex="^(untouched|delayed)"), 3)
    show("Flagged (%)", 100 * table.filter(like=", p").lt(0.05).mean())
    show("Median error (ms)", table.filter(like="error").median())
    show("The 90 % interval holds it (%)", 100 * table.filter(like="covered").mean())


def faces():
    people, rows = experiments.erp_core_faces(), {}
    for borrow in (True, False):
        table = late.study_of(people, False, borrow=borrow).compare(
            groups=people[0].groups, measures=MEASURES
        )
        table = table.loc["C", ["difference", "effect_size", "n_people", "status"]]
        table["difference"] *= [1e3, 1e3, 1e6, 1]
        rows[borrow] = table
    show("Faces less cars (ms, µV)", pd.concat(rows, names=["borrow"]))


def false_effects(n_shuffles=100, n_deals=200):
    """The whole study is run again for each shuffle, and once for all deals."""
    rows = {}
    for name, load in late.LATE.items():
        people, found = load()[:12], []
        for seed in range(n_shuffles):
            shuffled = [x.shuffled([seed, k]) for k, x in enumerate(people)]
            found.append(late.study_of(shuffled).compare(measures=MEASURES)["p_value"])
        rows[name, "shuffled labels"] = _percentages(found)

        people, rng = load(), np.random.default_rng(0)
        deals = pd.DataFrame(
            {f"deal{k}": rng.permutation(len(people)) % 2 for k in range(n_deals)}
        )
        study = late.study_of(people, participants=deals)
        found = [study.compare(x, measures=MEASURES)["p_value"] for x in deals]
        rows[name, "random groups"] = _percentages(found)
        show("p < 0.05 (%)", pd.DataFrame(rows).T, 1)


def _percentages(p_values):
    return 100 * pd.DataFrame(p_values).lt(0.05).mean().loc["C"]


if __name__ == "__main__":
    run_sections(effects, halves, delays, faces, one_person, false_effects)
