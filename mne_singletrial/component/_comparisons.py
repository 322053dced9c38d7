"""The tables of groups, of their differences, and of slopes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial._mne import join_metadata
from mne_singletrial._numerics import UNKNOWN, Integers
from mne_singletrial._utils import listed, logger
from mne_singletrial.component import _cautions as cautions
from mne_singletrial.component import _tables as tables
from mne_singletrial.component._engine.effects import (
    LEAST_IN_GROUP,
    Difference,
    Summary,
    group_differences,
    group_results,
    regress,
    shape_difference,
    standardised,
    summarize_groups,
)
from mne_singletrial.component._groups import (
    check_predictors,
    choose_two,
    contrast_sets,
    group_name,
    leverage,
    read_predictors,
    split_trials,
    warn_of_leverage,
)
from mne_singletrial.component._reading import Reading


def summarize(
    reading: Reading, by: Any, measures: Sequence[str], level: float
) -> pd.DataFrame:
    """Return a row for each component and group."""
    labels, numbers = split_trials(reading.epochs, by)
    names = [group_name(tuple(label)) for label in labels.to_numpy(object)]
    numbers, rows = np.where(reading.independent(numbers >= 0), numbers, -1), []
    for k, (counts, summaries) in enumerate(
        _summaries(reading, numbers, names, measures)
    ):
        part, component = reading.parts[k], reading.fit.components[k]
        named = {} if part.name is None else {"component": part.name}
        for count, summary in zip(counts, summaries, strict=True):
            found = (
                group_results(component, summary, level) if summary else ({}, "too_few")
            )
            rows.append(
                named
                | {"n_trials": count}
                | tables.summary_row(*found, measures, part.axis)
            )
    table = join_metadata(
        pd.DataFrame(rows), labels.iloc[np.arange(len(rows)) % len(labels)]
    )
    table = table[np.roll(table.columns, labels.shape[1])]
    if reading.parts[0].name is not None:
        table.insert(0, "component", table.pop("component"))
    return table


def compare(
    reading: Reading, by: Any, groups: Any, measures: Sequence[str], level: float
) -> pd.DataFrame:
    """Return a row for each component and measure."""
    contrasts = [
        x.component.contrast for x in reading.parts if x.component.contrast is not None
    ]
    if groups is None and by == "condition" and len(set(map(repr, contrasts))) == 1:
        names = [group_name(key) for key in contrasts[0]]
        numbers = contrast_sets(reading.epochs, contrasts[0])
    else:
        names, numbers = choose_two(reading.epochs, by, groups)
    numbers = np.where(reading.independent(numbers >= 0), numbers, -1)
    if min(counts := np.bincount(numbers[numbers >= 0], minlength=2)) < LEAST_IN_GROUP:
        raise ValueError(
            f"compare needs at least {LEAST_IN_GROUP} usable trials in each "
            f"group, got {counts[0]} in {names[0]} and {counts[1]} in {names[1]}."
        )
    cautions.warn_of_intervals(cautions.reach_in(reading), numbers, names)
    blocks = {}
    for k, (_, (first, second)) in enumerate(
        _summaries(reading, numbers, names, measures)
    ):
        part, component = reading.parts[k], reading.fit.components[k]
        found = (
            group_differences(component, first, second, level)
            if first and second
            else dict.fromkeys(measures, Difference(UNKNOWN, np.nan, "too_few"))
        )
        blocks[part.name] = tables.difference_table(found, measures, part.axis)
    return tables.by_component(blocks).assign(first=names[0], second=names[1])


def slopes(
    reading: Reading, on: Any, measures: Sequence[str], level: float, robust: bool
) -> pd.DataFrame:
    """Return a row for each component, measure and term."""
    table = read_predictors(reading.epochs, on)
    rows = reading.independent(table.notna().all(axis=1).to_numpy())
    is_extreme, is_dominated = leverage(table.to_numpy(float)[rows])
    extremes = np.flatnonzero(rows)[is_extreme]
    where = f"epochs {listed(reading.epochs.selection[extremes].tolist())}"
    if robust and len(extremes):
        rows[extremes] = False
        logger.info(f"Left out, with an extreme value: {where}")
    elif is_dominated.any():
        warn_of_leverage(table.columns[is_dominated].tolist(), where)
    predictors, terms = table.to_numpy(float)[rows], table.columns.tolist()
    check_predictors(predictors, terms)
    view, blocks = reading.view(rows, standardised(predictors)), {}
    for k, (part, component) in enumerate(
        zip(reading.parts, view.fit.components, strict=True)
    ):
        seen, has_it = view.with_replicates(k), part.may_have(reading.epochs)[rows]
        found = regress(
            component, seen, predictors[seen.rows], has_it[seen.rows], level
        )
        blocks[part.name] = tables.slope_table(found, measures, terms, part.axis)
    return tables.by_component(blocks)


def _summaries(
    reading: Reading, numbers: Integers, names: Sequence[str], measures: Sequence[str]
) -> Iterator[tuple[Integers, list[Summary | None]]]:
    """For each component, count each group's trials and, given enough, summarize it."""

    def count(groups: Integers) -> Integers:
        return np.bincount(groups[groups >= 0], minlength=len(names))

    counted = numbers >= 0
    design = numbers[counted, None] == np.flatnonzero(count(numbers))
    view = reading.view(counted, design.astype(float)) if counted.any() else None
    for k, (part, component) in enumerate(
        zip(reading.parts, reading.fit.components, strict=True)
    ):
        own = numbers[counted][view.rows(k)] if view else numbers[counted]
        large, found = np.flatnonzero(count(own) >= LEAST_IN_GROUP), []
        if view and large.size:
            chosen = np.isin(own, large)
            groups = np.searchsorted(large, own[chosen])
            has_it = part.may_have(reading.epochs)[counted][view.rows(k)][chosen]
            found = summarize_groups(
                component,
                view.with_replicates(k).of(chosen),
                groups,
                has_it,
                "onset" in measures,
            )
            # A contrast that was not found has no template to be wrong.
            is_missing = component.is_contrast and not component.presence.is_present
            if len(large) > 1 and not is_missing:
                trials = view.own_trials(k)
                trials = trials if chosen.all() else trials[chosen]
                p_value = shape_difference(
                    component, view.fit.to_sources, trials, groups, found
                )
                if p_value is not None:
                    cautions.warn_of_shapes(
                        part, [names[j] for j in large.tolist()], p_value
                    )
        by_number = dict(zip(large.tolist(), found, strict=True))
        yield count(own), [by_number.get(number) for number in range(len(names))]
