"""A study's statistics: tests across people, summaries of groups, grand averages."""

from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial._mne import join_metadata
from mne_singletrial._numerics import UNKNOWN, Integers, Interval, Mean
from mne_singletrial.component import interval_columns
from mne_singletrial.study._design import LEAST_TRIALS, Design
from mne_singletrial.study._doubts import added_waves, doubt, status_of
from mne_singletrial.study._estimates import person_means, person_slopes
from mne_singletrial.study._group_math import (
    Errors,
    beside_classical,
    shrunk,
    standardised_size,
)
from mne_singletrial.study._norms import Averages

_ESTIMATES = ("value", "classical")  # the model's, and that of the plain average
_ERRORS = ("error", "sme", "classical_sme")


def contributions(
    design: Design, numbers: Integers, effect: Integers | None, min_trials: int
) -> tuple[pd.DataFrame, list[str]]:
    """Return what each person contributes to a comparison, and its `added_waves`.

    ``group`` is 0 or 1 between people, and -1 for a difference within a person.
    """
    within: Integers | None
    sides = design.of_people(np.where(numbers >= 0, numbers, np.nan), "The grouping")
    if sides is None:
        if effect is not None:
            raise ValueError(
                "With effect, by must divide the people, but some have trials in both "
                "of its groups."
            )
        means = person_means(design, numbers, 2, min_trials, absolute=False)
        table, within = _differences(means).assign(group=-1), numbers
    else:
        within = None if effect is None else np.where(sides >= 0, effect, -1)
        own = np.where(sides >= 0, 0 if effect is None else effect, -1)
        side = design.each_person(sides)
        design.strata = side.to_dict()
        if effect is None:
            table = person_means(design, own, 1, min_trials, absolute=True)
        else:
            table = _differences(
                person_means(design, own, 2, min_trials, absolute=False)
            )
        design.warn_of_confounds(side, "the groups")
        table = table[table["person"].isin(side.index)]
        table = table.assign(group=table["person"].map(side.astype(int)))
    design.warn_of_too_few(table, f"under {min_trials} usable trials in a group")
    added = []
    if within is not None:
        added = added_waves(
            design, table, np.where(within < 0, np.nan, within)[:, None], 0
        )
    return table[table["measure"].isin(design.measures)].reset_index(drop=True), added


def own_values(design: Design, effect: Any) -> pd.DataFrame:
    """Return each person's mean, or their difference between two conditions."""
    if effect is None:
        table = person_means(
            design, design.split(None)[1], 1, absolute=False, contrasts_only=True
        )
    else:
        numbers = design.split_in_two("condition", effect)[1]
        table = _differences(person_means(design, numbers, 2, absolute=False))
    design.warn_of_too_few(table, f"under {LEAST_TRIALS} usable trials")
    return table[table["measure"].isin(design.measures)]


def difference_tests(
    design: Design, table: pd.DataFrame, added: list[str]
) -> pd.DataFrame:
    """Test the people's `contributions`."""
    rows = {}
    for key, own in table.groupby(["component", "measure"], sort=False):
        sides = own[["group"]] if own["group"].ge(0).any() else own[[]]
        rows[key] = _test_row(design, "difference", own, sides, added)
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["component", "measure"])


def slope_tests(design: Design, on: Any, robust: bool) -> pd.DataFrame:
    """Test the people's own slopes, and regress their means on their fixed terms."""
    (terms, predictors), rows = design.predictors(on), {}
    is_within = np.ones(len(terms), bool)
    for k, term in enumerate(terms):
        if (values := design.of_people(predictors[:, k], repr(term))) is not None:
            predictors[:, k], is_within[k] = values, False
            design.warn_of_confounds(design.each_person(values), repr(term))
    is_complete = np.isfinite(predictors.sum(axis=1))
    predictors[~is_complete] = np.nan
    if within := np.array(terms)[is_within].tolist():
        predictors[design.extreme_trials(predictors[:, is_within], within, robust)] = (
            np.nan
        )
        table = person_slopes(design, predictors[:, is_within])
        reason = "too few trials, or a term that does not vary in them"
        design.warn_of_too_few(table, reason)
        keys = ["component", "measure", "group"]
        added = {
            number: added_waves(design, own, predictors[:, is_within], number)
            for number, own in table.groupby("group")
        }
        for (*key, number), own in table.groupby(keys, sort=False):
            row = _test_row(design, "slope", own, own[[]], added[number])
            rows[*key, within[number]] = row
    if between := np.array(terms)[~is_within].tolist():
        table = person_means(design, np.where(is_complete, 0, -1), 1, absolute=True)
        reason = f"under {LEAST_TRIALS} usable trials that have the terms"
        design.warn_of_too_few(table, reason)
        each = design.by_person(predictors[:, ~is_within])
        fixed = pd.DataFrame([np.fmax.reduce(x) for x in each.values()], list(each))
        fixed = (fixed - fixed.mean()).set_axis(between, axis=1)
        for key, own in table.groupby(["component", "measure"], sort=False):
            for term in between:
                columns = [*fixed.columns.drop(term), term]
                others = fixed.loc[own["person"], columns]
                rows[*key, term] = _test_row(design, "slope", own, others, [])
    return design.indexed(rows, terms)


def _differences(means: pd.DataFrame) -> pd.DataFrame:
    first, second = (means[means["group"] == k].reset_index(drop=True) for k in (0, 1))
    return first.assign(
        **{x: second[x] - first[x] for x in _ESTIMATES},
        **{x: np.hypot(second[x], first[x]) for x in _ERRORS},
        has_amplitude=first["has_amplitude"] & second["has_amplitude"],
        n_trials=first["n_trials"] + second["n_trials"],
    )


def _test_row(
    design: Design, name: str, own: pd.DataFrame, fixed: pd.DataFrame, added: list[str]
) -> dict[str, Any]:
    """Test the last of the people's `fixed` terms, or without any their mean."""
    within, known = fixed.columns.empty, own.dropna(subset="value")
    kind: Errors = "HC2" if within else "HC3" if name == "slope" else "Welch"
    matrix = np.c_[np.ones(len(own)), fixed.to_numpy(float)]
    both = [own[[x]].to_numpy(float) for x in _ESTIMATES]
    last = np.eye(matrix.shape[1])[-1:]
    tests = beside_classical(both, matrix, last, design.level, kind)
    (ours, _), (classical, _) = tests
    sizes = [
        standardised_size(x, matrix[rows], kind, design.level) for x, rows in tests
    ]
    errors = np.sqrt((known[["sme", "classical_sme"]] ** 2).mean())
    row = {
        **interval_columns(name, ours.interval),
        "p_value": ours.p_value,
        "status": status_of(ours.p_value, own, design),
        "design": "within" if within else "between",
        "n_people": len(known),
        **interval_columns("effect_size", sizes[0]),
        "sme": errors["sme"],
        **interval_columns(f"classical_{name}", classical.interval),
        "classical_p_value": classical.p_value,
        "classical_effect_size": sizes[1].estimate,
        "classical_sme": errors["classical_sme"],
        "classical_n_people": known["classical"].count(),
    }
    if row["status"] == "ok":
        row["status"] = doubt(design, row, name, own, own["component"].iloc[0] in added)
    return row


def summarize_each_person(design: Design, by: Any) -> pd.DataFrame:
    """Return a row for each person, component and group that they have trials in."""
    (labels, means), keys = _group_means(design, by), ["person", "component", "group"]
    table = means.drop_duplicates(keys, ignore_index=True)
    table = table.loc[:, [*keys, "n_trials", "has_amplitude"]]
    for measure in design.measures:
        own = means[means["measure"] == measure].reset_index(drop=True)
        df = np.maximum(own["n_trials"] - 1, 1)
        interval = Interval.around(own["value"], own["error"], design.level, df)
        table = table.assign(**interval_columns(measure, interval))
        for rows in own.groupby(["component", "group"]).indices.values():
            values, errors = own.loc[rows, ["value", "error"]].to_numpy().T
            table.loc[rows, f"{measure}_shrunk"] = shrunk(values, errors)
    statuses = [
        design.people[name].facts.loc[key, "status"]
        for name, key in table[keys[:2]].itertuples(False)
    ]
    table["status"] = np.where(table.pop("has_amplitude"), statuses, "too_few")
    order = table["person"].map({name: k for k, name in enumerate(design.people)})
    return _with_labels(table.iloc[np.argsort(order.to_numpy(), kind="stable")], labels)


def summarize_across_people(design: Design, by: Any) -> pd.DataFrame:
    """Return a row for each component and group."""
    (labels, means), rows = _group_means(design, by), []
    for key in design.components:
        for group, own in means[means["component"] == key].groupby("group"):
            n_people = own.loc[own["has_amplitude"], "person"].nunique()
            row = {"component": key, "group": group, "n_people": n_people}
            for measure in design.measures:
                values = own.loc[own["measure"] == measure, "value"].dropna().to_numpy()
                found = UNKNOWN
                if len(values) > 1:
                    found = Mean.of(values).interval(design.level)
                row |= interval_columns(measure, found)
                row[f"{measure}_n_people"] = len(values)
            rows.append(row | {"status": "ok" if n_people > 1 else "too_few"})
    return _with_labels(pd.DataFrame(rows), labels)


def grand_averages(design: Design, by: Any) -> pd.DataFrame:
    """Return the mean of the people's plain averages, with a row for each time."""
    (labels, numbers), blocks = design.split(by), []
    for key in design.components:
        averages: dict[int, list[Averages]] = {}
        for name, own in design.by_person(numbers).items():
            results = design.people[name]
            evidence = results.evidence[key]
            groups = own[evidence.rows]
            times = results.times(key)
            for group in np.unique(groups[groups >= 0]).tolist():
                average = evidence.recorded(groups == group).mean(axis=0)[None, None]
                averages.setdefault(group, []).append(Averages(average, [key], times))
        for group, waves in sorted(averages.items()):
            times = waves[0].times
            each = pd.DataFrame([x.on([key], times)[0, 0] for x in waves])
            block = pd.DataFrame({"component": key, "group": group, "time": times})
            block["amplitude"], block["error"] = each.mean(), each.sem()
            blocks.append(block.assign(n_people=each.count()))
    return _with_labels(pd.concat(blocks), labels)


def _group_means(design: Design, by: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the groups' labels, and the people's means where they have trials."""
    labels, numbers = design.split(by)
    means = person_means(design, numbers, len(labels), absolute=True)
    return labels, means[means["n_trials"] > 0]


def _with_labels(table: pd.DataFrame, labels: pd.DataFrame) -> pd.DataFrame:
    """Replace the column of the groups' numbers by those of their labels."""
    at, table = table.columns.get_loc("group"), table.reset_index(drop=True)
    own = labels.iloc[table.pop("group")]
    if "person" in table:
        own = own.drop(columns="person", errors="ignore")
    if "jitter_low" in table:
        table["jitter_low"] = table["jitter_low"].clip(lower=0)
    joined, n = join_metadata(table, own), table.shape[1]
    return joined[[*joined.columns[:at], *joined.columns[n:], *joined.columns[at:n]]]
