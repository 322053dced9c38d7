"""A component model on new trials that lack channels or samples, or come later."""

import warnings

import numpy as np
import pandas as pd

import mne_singletrial as mst
from mne_singletrial.simulation import PlantedComponent, simulate_components
from tests.benchmarks.harness import run, show

N_FITTED, N_NEW, N_PEOPLE = 150, 200, 10
N1 = mst.Component(0.12, 0.22, "neg", "P8")
P2 = mst.Component(0.17, 0.32, "pos", "PO8")
CONTRAST = mst.Component(0.12, 0.22, "neg", "P8", contrast=("car", "face"))
MODELS = {"one": {"N1": N1}, "two": {"N1": N1, "P2": P2}, "contrast": {"N1": CONTRAST}}
FAR = ["Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7"]
CHANGES = {
    "as fitted": lambda x: x,
    "less O2": lambda x: x.drop_channels("O2"),
    "less P7, O2, P4": lambda x: x.drop_channels(["P7", "O2", "P4"]),
    "less 8 far channels": lambda x: x.drop_channels(FAR),
    "-0.1 to 0.36 s": lambda x: x.crop(-0.1, 0.36).apply_baseline(),
    "the windows alone": None,  # which depend on the model
}


def person(model, seed, delay=0.0, n_new=N_NEW):
    """Return trials to fit and new ones, whose N1 comes `delay` seconds later."""
    n, rng = N_FITTED + n_new, np.random.default_rng(seed)
    conditions = np.resize(["car", "face"], n)
    gains = rng.normal(1, 0.25, n) * ((conditions == "face") | (model != "contrast"))
    shifts = rng.normal(0, 0.012, n) + delay * (np.arange(n) >= N_FITTED)
    planted = {"N1": PlantedComponent("n1", scale=1.5, shifts=shifts, gains=gains)}
    if model == "two":
        planted["P2"] = PlantedComponent("p2", scale=2, jitter=0.015)
    epochs = simulate_components(
        planted, conditions=conditions, sfreq=128, tmax=0.6, random_state=seed
    ).apply_baseline()
    return epochs[:N_FITTED], epochs[N_FITTED:]


def scores(table):
    table = table[(table["component"] == "N1") & (table["true_gain_N1"] != 0)]
    found = {}
    for name, unit, factor in (("latency", "ms", 1e3), ("amplitude", "µV", 1e6)):
        table = table[table[name].notna()]
        truth = table[f"true_{name}_N1"]
        inside = truth.between(table[f"{name}_low"], table[f"{name}_high"])
        found[f"bias, {unit}"] = factor * (table[name] - truth).mean()
        found[f"error, {unit}"] = factor * np.sqrt(np.mean((table[name] - truth) ** 2))
        found[f"{name} held, %"] = 100 * inside.mean()
    return found


def is_warned(model, epochs):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.measure(epochs)
    return any("far from the fitted" in str(x.message) for x in caught)


def real_people():
    """Fit half of each person's N170 trials. Measure the rest, and other people."""
    people, models, own = [], [], []
    for epochs in mst.datasets.load_erp_core("n170").values():
        epochs.apply_baseline().filter(None, 30, method="iir").drop_bad({"eeg": 150e-6})
        halves = epochs[: len(epochs) // 2], epochs[len(epochs) // 2 :]
        pair = [mst.ComponentModel(0.11, 0.22, "neg").fit(half) for half in halves]
        own += map(is_warned, pair, halves[::-1])
        if pair[0].has_component_:
            people.append(epochs)
            models.append(pair[0])
    others = [
        is_warned(model, epochs)
        for model in models
        for epochs, theirs in zip(people, models, strict=True)
        if abs(model.latency_ - theirs.latency_) > 0.02
    ]
    found = {"the same person": own, "a person over 20 ms away": others}
    counts = {name: {"warned": sum(x), "of": len(x)} for name, x in found.items()}
    show("ERP CORE: warnings", counts)


def main():
    real_people()
    for name, components in MODELS.items():
        rows, warned = [], []
        end = max(x.tmax for x in components.values())
        for seed in range(N_PEOPLE):
            fitted, new = person(name, seed)
            model = mst.MultiComponentModel(components).fit(fitted)
            for label, change in CHANGES.items():
                trials = change(new.copy()) if change else new.copy().crop(0.12, end)
                rows.append({"trials": label} | scores(model.measure(trials)))
            for delay in (0, 0.02, 0.04):
                new = person(name, seed, delay)[1]
                for n in (10, 40, 200):
                    parts = [new[at : at + n] for at in range(0, N_NEW, n)][:5]
                    warned += [(1e3 * delay, n, is_warned(model, x)) for x in parts]
        table = pd.DataFrame(rows).groupby("trials", sort=False).mean()
        show(f"{name}: the N1 of new trials", table)
        table = pd.DataFrame(warned, columns=["delay, ms", "trials", "warned"])
        shares = table.pivot_table("warned", "delay, ms", "trials")
        show(f"{name}: warnings of a delay, %", 100 * shares)


if __name__ == "__main__":
    run(main)
