"""Several components in one model, on overlapping waves planted in real resting EEG."""

import numpy as np
import pandas as pd

import mne_singletrial as mst
from tests import recordings
from tests.arrays import r
from tests.benchmarks import faces, overlaps
from tests.benchmarks.harness import run, show


def score(table, name, limit=None):
    """Latencies count after removing their mean offset."""
    table = table[table["component"] == name] if "component" in table else table
    shift, latency = table[f"true_shift_{name}"].to_numpy(), table["latency"].to_numpy()
    error = latency - shift
    found = {"r": r(latency, shift), "error (ms)": 1e3 * np.nanstd(error)}
    if limit is not None:
        found["over the limit's"] = np.nanstd(error) / np.std(limit - shift)
    if "latency_low" in table:
        truth = shift + error.mean()
        low, high = table["latency_low"], table["latency_high"]
        found["covered"] = np.mean((low <= truth) & (truth <= high))
        found["gain r"] = r(table["gain"], table[f"true_gain_{name}"])
    return found


def peaks_apart(person, correlation):
    """Return each method's score for each peak, and the estimated correlations."""
    epochs, parts = overlaps.peaks_apart(person, correlation)
    waves, truth = overlaps.face_parts(person)[0], epochs.metadata
    limits = overlaps.limit(epochs, waves, overlaps.JITTER, correlation)
    model = mst.MultiComponentModel(parts)
    table, rows = model.fit_measure(epochs), {}
    for name, limit in limits.items():
        rows[name, "limit"] = score(truth.assign(latency=limit), name)
        rows[name, "together"] = score(table, name, limit)
        rows[name, "together"]["found"] = model.components_.loc[name, "p_value"] < 0.01
    own = parts["N170"].tmin, parts["N170"].tmax
    for method, window in {"whole complex": faces.WINDOW, "its window": own}.items():
        alone = mst.measure_component(epochs, *window, "neg")
        rows["N170", method] = score(alone, "N170", limits["N170"])
    correlations = model.correlations_.loc["latency"]
    low, high = correlations["correlation_low"], correlations["correlation_high"]
    return pd.DataFrame(rows).T.astype(float), {
        "estimate": correlations["correlation"].mean(),
        "covered": np.mean((low <= correlation) & (correlation <= high)),
    }


def p3_beside_press(person, height, correlation):
    epochs, parts = overlaps.p3_and_press(person, height, correlation)
    limit, truth = overlaps.p3_limit(person, height, correlation), epochs.metadata
    model = mst.MultiComponentModel(parts)
    table = model.fit_measure(epochs)
    slope = model.regress(epochs, "rt").loc["P3", "latency", "rt"]
    planted = np.polyfit(truth["rt"], truth["true_shift_P3"], 1)[0]
    p3, smooth = (
        table.query("component == 'P3'"),
        epochs.copy().filter(None, 8, method="iir"),
    )
    rows = {
        "limit": score(truth.assign(latency=limit), "P3"),
        "together": score(table, "P3", limit)
        | {
            "r with rt": r(p3["latency"], p3["rt"]),
            "slope less planted": slope["slope"] - planted,
            "µV": 1e6 * p3["amplitude_unshrunk"].mean(),
            "press found": model.components_.loc["press", "p_value"] < 0.01,
        },
        "P3 alone": score(mst.measure_component(epochs, 0.25, 0.6, "pos", "Pz"), "P3"),
        "peaks": score(mst.measure_peaks(smooth, 0.25, 0.6, "pos", picks="Pz"), "P3"),
    }
    return pd.DataFrame(rows).T.astype(float)


def medians(tables):
    together = pd.concat(tables)
    levels = list(range(together.index.nlevels))
    counted = [name for name in together if "found" in name]
    grouped = together.groupby(level=levels, sort=False)
    return grouped.median().assign(**grouped[counted].mean())


def planted_peaks():
    for correlation in (0, 0.5, 1):
        people = recordings.face_people()
        scores, estimates = zip(
            *(peaks_apart(x, correlation) for x in people), strict=True
        )
        show(f"Peaks whose shifts correlate at {correlation}", medians(scores))
        show("The estimate of that correlation", pd.DataFrame(estimates).mean())


def planted_p3():
    for height, correlation in [(12, 0.72), (12, 0), (6, 0.72), (18, 0.72), (9, 0.72)]:
        people = recordings.face_people()
        scores = [p3_beside_press(x, 1e-6 * height, correlation) for x in people]
        show(
            f"A P3 of {height} µV, r = {correlation} with the press", medians(scores), 3
        )


def main():
    planted_peaks()
    planted_p3()


if __name__ == "__main__":
    run(main)
