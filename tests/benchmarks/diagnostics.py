"""Whether the check fails wrong models, passes right ones, and notices blinks."""

from itertools import combinations, product

import numpy as np
import pandas as pd

import mne_singletrial as mst
from tests.benchmarks import component_misfit
from tests.benchmarks.harness import run_sections, show
from tests.helpers import experiments, faces, overlaps, recordings
from tests.helpers.arrays import r
from tests.helpers.real_p3 import with_blinks_after_presses, with_real_blinks

P3 = (0.25, 0.6, "pos", "Pz")


def judged(check, epochs, truth):
    """Set a check beside what its model really achieves. NaN is a trial without it."""
    table = check.model.measure(epochs)
    if check.name is not None:
        table = table[table["component"] == check.name]
    has = np.isfinite(truth) & table["latency"].notna().to_numpy()
    table, truth = table[has], np.asarray(truth)[has]
    truth = truth + np.mean(table["latency"] - truth)
    real = r(table["latency"], truth) if has.any() else np.nan
    return {
        "verdict": check.verdict,
        "usable": check.uses.loc["latency", "usable"],
        "near": check.uses.loc["latency", "near"],
        "coverage": np.mean(
            (table["latency_low"] <= truth) & (truth <= table["latency_high"])
        ),
        "r": real,
        "miss of r": abs(check.table.loc["component", "latency_r"] - real),
        "cautions": (check.diagnostics["status"] == "caution").sum(),
        **check.diagnostics.loc["parts", ["status", "p_value", "coverage"]].add_prefix(
            "parts "
        ),
    }


def one_window(epochs, truth, target=(*faces.WINDOW, "neg"), **options):
    check = mst.check_recovery(epochs, *target, methods=[], **options)
    return judged(check, epochs, np.asarray(truth))


def one_component_cases(person):
    epochs = faces.planted(person)
    yield "the model holds", one_window(epochs, epochs.metadata["true_shift"])
    for correlation in (1, 0.5, 0):
        epochs = overlaps.peaks_apart(person, correlation)[0]
        truth = epochs.metadata["true_shift_N170"]
        yield f"three peaks, correlation {correlation}", one_window(epochs, truth)
    for height in (12, 6):
        epochs = overlaps.p3_and_press(person, height * 1e-6)[0]
        truth = epochs.metadata["true_shift_P3"]
        yield f"P3 of {height} µV alone", one_window(epochs, truth, P3, rt="rt")
    for case in component_misfit.CASES[1:]:
        epochs, truth = component_misfit.planted(person, case)
        truth = truth["true_shift"].where(truth["true_gain"] != 0)
        yield case, one_window(epochs, truth)
        if case == component_misfit.CASES[1]:
            narrow = (*component_misfit.NARROW, "neg")
            yield f"{case}, narrow window", one_window(epochs, truth, narrow)


def several_component_cases(person):
    for label, (epochs, parts), rt in (
        ("three peaks", overlaps.peaks_apart(person, 0), None),
        ("P3 and press", overlaps.p3_and_press(person), "rt"),
    ):
        model = mst.MultiComponentModel(parts).fit(epochs)
        for name, check in mst.check_model(model, epochs, rt=rt).items():
            if name != "press":  # which was planted without jitter
                truth = epochs.metadata[f"true_shift_{name}"].to_numpy()
                yield f"{label}: {name}", judged(check, epochs, truth)


def verdicts(people=None, cases=(one_component_cases, several_component_cases)):
    rows = pd.DataFrame(
        {"person": person, "case": case, **found}
        for person, source in product(people or recordings.face_people(), cases)
        for case, found in source(person)
    )
    by_case = rows.groupby("case", sort=False)
    counts = by_case["verdict"].value_counts().unstack(fill_value=0)
    counts["latency usable"] = by_case["usable"].sum()
    medians = by_case[["coverage", "r", "miss of r"]].median()
    show(
        "Verdicts, and medians over people",
        medians.join(counts).join(by_case["cautions"].sum()),
    )
    usable = rows[rows["usable"]]
    n_right = (usable["coverage"] >= 0.8).sum()
    print(f"\nLatency usable: {n_right} of {len(usable)} cover 80 %")
    show("The others", usable[usable["coverage"] < 0.8])
    poor = rows[rows["case"].str.endswith("alone") & (rows["coverage"] < 0.6)]
    caught = (poor["verdict"] == "misfit").sum()
    print(f'The P3 alone, under 60 %: {caught} of {len(poor)} "misfit"')
    return rows


def other_people():
    return verdicts(recordings.other_face_people())


def checked(model, epochs, seed=0):
    return mst.check_model(model.fit(epochs), epochs, random_state=seed)


def remedies():
    """Run what the check prints for each fault of the real faces, and check again."""
    rows = []
    for number, person in enumerate(experiments.erp_core_faces()):
        check = checked(person.model(), person.epochs)["component"]
        for name, test in check.diagnostics.iterrows():
            row = {"person": number, "test": name, "status": test["status"]}
            if name in ("parts", "conditions") and test["mend"]:
                call = test["mend"].partition(": ")[2]
                model = eval(call, {"mst": mst, "epochs": person.epochs})
                after = checked(model, person.epochs)
                statuses = [x.diagnostics.loc[name, "status"] for x in after.values()]
                row |= {"cleared": "misfit" not in statuses, "after": after.verdict}
                rows.append(row | {"ok": not {"misfit", "caution"} & set(statuses)})
    show("Remedies on the faces", rows)


def seeds(n_seeds=3):
    rows = []
    for name, people in (
        ("faces", experiments.erp_core_faces()),
        ("P3", experiments.erp_core_p3()),
        ("N170", experiments.erp_core("n170")),
    ):
        for number, person in enumerate(people):
            for seed in range(n_seeds):
                model = person.model(random_state=seed)
                check = checked(model, person.epochs, seed)["component"]
                rows.append(
                    {"set": name, "person": number, "verdict": check.verdict}
                    | check.uses["usable"].to_dict()
                    | {"near": check.uses["near"].any()}
                )
    table = pd.DataFrame(rows)
    show("Verdicts", table.groupby("set")["verdict"].value_counts() / n_seeds)
    show("Usable", table.groupby("set")[["latency", "amplitude", "effects"]].mean())
    pairs = [
        {"set": name, "changed": a.verdict != b.verdict}
        | {"unannounced": a.verdict != b.verdict and not (a.near or b.near)}
        for (name, _), own in table.groupby(["set", "person"])
        for a, b in combinations(own.itertuples(), 2)
    ]
    show("Pairs of seeds", pd.DataFrame(pairs).groupby("set").agg(["sum", "count"]))
    return table


def real_blinks():
    rows = []
    for seed, eog, window in product(range(5), (True, False), ((0.2, 0.7), (0.3, 0.8))):
        clean = mst.measure_component(with_real_blinks(0), *window, "pos")["latency"]
        epochs = with_real_blinks(seed=seed, has_eog=eog)
        check = mst.check_recovery(epochs, *window, "pos", methods=[], n_runs=1)
        rows.append(
            {"EOG": eog, "channel": check.model.channel_, "verdict": check.verdict}
            | {"ocular": check.diagnostics.loc["ocular", "status"]}
            | {"r with clean": check.model.measure(epochs)["latency"].corr(clean)}
        )
    show("Real blinks in a third of the trials, without names or positions", rows)


def blinks():
    target, rows = (0.2, 0.7, "pos"), []
    clean = mst.measure_component(recordings.p3((0.3, 30)), *target)["latency"]
    for height, share, eog, channel in product(
        (0, 50, 150), (0.3, 1), (True, False), (None, "Pz")
    ):
        epochs = with_blinks_after_presses(height * 1e-6, share)
        epochs = epochs if eog else epochs.pick("eeg")
        check = mst.check_recovery(epochs, *target, channel, methods=[], n_runs=1)
        rows.append(
            {"µV": height, "share": share, "EOG": eog, "asked": channel}
            | {
                "verdict": check.verdict,
                "ocular": check.diagnostics.loc["ocular", "status"],
            }
            | {"ratio": check.diagnostics.loc["ocular", "statistic"]}
            | {"channel": check.model.channel_, "ms": 1e3 * check.model.latency_}
            | {"r with clean": check.model.measure(epochs)["latency"].corr(clean)}
        )
    show("Blinks after the press", rows)


if __name__ == "__main__":
    run_sections(blinks, real_blinks, remedies, seeds, verdicts, other_people)
