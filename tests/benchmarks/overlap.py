"""What removing overlap and lateralising achieve, and what the first costs."""

from functools import partial
from itertools import product

import mne
import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score

import mne_singletrial as mst
from tests.benchmarks.harness import peak_bytes, run_sections, show, timed
from tests.helpers import experiments, recordings, streams

EFFECTS = {"none": {}, "larger": {"effect": 0.3}, "later": {"delay": 0.01}}


def quick_faces(n_people=12, n_seeds=2):
    rows = {}
    for person, seed in product(recordings.face_people()[:n_people], range(n_seeds)):
        raw, epochs, alone = streams.quick_faces(person, seed)
        versions = {"overlapping": epochs, "without neighbours": alone}
        versions["corrected"] = mst.remove_overlap(epochs, raw)
        rows |= {(k, person, seed): streams.scores(x) for k, x in versions.items()}
    table = pd.DataFrame(rows).T
    each = table.groupby(level=0)
    show("No effect", each[["r", "covered (%)"]].agg(["min", "median", "max"]))
    show(
        "p < 0.05 (%)", 100 * table.filter(like="p of").lt(0.05).groupby(level=0).mean()
    )
    lost = table.loc["without neighbours", "r"] - table.loc["corrected", "r"]
    show("The r that is lost", lost.describe(), 3)


def true_effects(n_people=12):
    """Each effect counts from what the same noise gives without it."""
    rows = {}
    for person in recordings.face_people()[:n_people]:
        for name, planted in EFFECTS.items():
            raw, epochs, alone = streams.quick_faces(person, **planted)
            versions = {"alone": alone} | {
                f"on={x}": mst.remove_overlap(epochs, raw, on=x)
                for x in (None, "condition")
            }
            rows |= {(name, k, person): streams.scores(x) for k, x in versions.items()}
    table = pd.DataFrame(rows).T
    kept = {}
    for name, measure in (
        ("larger", "gain"),
        ("larger", "amplitude"),
        ("later", "latency"),
    ):
        own = (table.loc[name, measure] - table.loc["none", measure]).unstack(0)
        kept[measure] = 100 * own.T @ own["alone"] / np.sum(own["alone"] ** 2)
    show("The share of a true effect that is kept (%)", kept, 0)


def cost():
    """An hour of 64 channels at 250 Hz, with 10,000 events."""
    rng = np.random.default_rng(0)
    raw = mne.io.RawArray(
        rng.normal(size=(64, 900_000)), mne.create_info(64, 250, "eeg")
    )
    onsets = 100 + rng.integers(40, 139, 10_000).cumsum()
    events = np.column_stack([onsets, 0 * onsets, 0 * onsets + 1])
    for tmin, tmax in ((-0.1, 0.5), (-0.2, 0.8)):
        epochs = mne.Epochs(raw, events, None, tmin, tmax, preload=True)
        peer = partial(
            mne.stats.linear_regression_raw, raw, events, {"a": 1}, tmin, tmax
        )
        calls = {"linear_regression_raw": peer} | {
            x.__name__: partial(x, epochs, raw)
            for x in (mst.regression_waveforms, mst.remove_overlap)
        }
        size = 8 * 64 * raw.n_times
        rows = {
            name: {
                "seconds": timed(x, repeats=2)[1],
                "recordings": peak_bytes(x) / size,
            }
            for name, x in calls.items()
        }
        own = len(epochs) * len(epochs.times) / raw.n_times
        show(f"{tmin} to {tmax} s: the epochs hold {own:.2f} recordings", rows)


def speller():
    rows = {}
    for person in (1, 2):
        raw, events = experiments.speller_stream(person)
        experiment = experiments.speller(person)
        epochs, is_target = experiment.epochs, experiment.is_second
        versions = {"overlapping": epochs} | {
            f"on={x}": mst.remove_overlap(epochs, raw, others=events, on=x)
            for x in (None, "condition")
        }
        for name, own in versions.items():
            first, second = (
                1e6 * own[x].average().crop(None, 0).data for x in experiment.groups
            )
            features = own.copy().crop(0).decimate(12).get_data().reshape(len(own), -1)
            lda = LinearDiscriminantAnalysis("lsqr", "auto")
            rows[person, name] = {
                "ripple": np.sqrt(np.mean(first**2)),
                "of the difference": np.sqrt(np.mean((second - first) ** 2)),
                "AUC": cross_val_score(
                    lda, features, is_target, scoring="roc_auc"
                ).mean(),
            }
    show("The speller's baseline (µV RMS), and single trials", pd.DataFrame(rows).T, 3)


def n2pc(n_people=12, n_seeds=3):
    rows = []
    for person, seed in product(recordings.face_people()[:n_people], range(n_seeds)):
        epochs = streams.n2pc(person, seed)
        shuffled = epochs.copy()
        np.random.default_rng([person, seed]).shuffle(shuffled.events[:, 2])
        for name, own in (("planted", epochs), ("shuffled", shuffled)):
            for baseline in ((None, 0), None):
                sides = mst.lateralize(own, "left", "right").apply_baseline(baseline)
                model = mst.ComponentModel(0.2, 0.3, "neg", "P7/P8").fit(sides)
                means = sides.get_data("P7/P8", tmin=0.2, tmax=0.3).mean(axis=(1, 2))
                p_value = ttest_1samp(means, 0).pvalue
                rows.append(
                    {
                        "sides": name,
                        "baseline": bool(baseline),
                        "model, p < 0.01": model.p_value_ < 0.01,
                        "t test, p < 0.01": p_value < 0.01,
                        "model, p < 0.05": model.p_value_ < 0.05,
                        "t test, p < 0.05": p_value < 0.05,
                        "µV": 1e6 * model.summarize(sides, None)["amplitude"].iloc[0],
                    }
                )
    show("An N2pc of −3 µV", pd.DataFrame(rows).groupby(["sides", "baseline"]).mean())

    sides = mst.lateralize(recordings.n2pc(), "side == 'left'", "side == 'right'")
    model = mst.ComponentModel(0.2, 0.275, "neg", "PO7/PO8").fit(sides)
    found = model.summarize(sides, None, measures=["amplitude", "mean_amplitude"])
    wave = sides.average(["PO7/PO8"]).crop(0.2, 0.275).data
    print(f"Real: p = {model.p_value_:.2g}, plain mean {1e6 * wave.mean():.2f} µV,")
    print(f"plain peak {1e6 * wave.min():.2f} µV\n{1e6 * found.filter(like='amp').T}")


if __name__ == "__main__":
    run_sections(quick_faces, true_effects, cost, speller, n2pc)
