"""Groups of trials and predictors, from their conditions and metadata."""

from collections.abc import Hashable, Sequence
from numbers import Number
from typing import Any, TypeAlias

import mne
import numpy as np
import pandas as pd
from scipy.stats import median_abs_deviation

from mne_singletrial._mne import make_table, select_trials
from mne_singletrial._numerics import Bools, Floats, Integers
from mne_singletrial._utils import listed, naming_errors, warn
from mne_singletrial.component._engine.effects import LEAST_SPARE, standardised

By: TypeAlias = str | Sequence[str] | None
Pair: TypeAlias = Sequence[Any] | None  # two of whatever ``epochs[...]`` takes


_EXTREME = 3.5  # robust SDs from the median
_LEAST_VALUES = 10  # different ones, or a predictor is a design's levels
_MOST_LEVERAGE = 1 / 3  # of a predictor's variance, that its extreme trials may hold
_NUMBERS = ("integer", "floating", "mixed-integer-float")


def chosen_columns(epochs: mne.BaseEpochs, chosen: Any, argument: str) -> pd.DataFrame:
    """Return the named columns of the metadata, or the events as "condition"."""
    labels = make_table(epochs, [""], {})
    labels = labels.drop(columns=["epoch", "channel", "event_sample", "event_onset"])
    names = list(chosen) if isinstance(chosen, list | tuple) else [chosen]
    if not names or not all(isinstance(n, str) and n in labels for n in names):
        raise ValueError(
            f"{argument} must be among {listed(labels.columns.tolist())}, got "
            f"{argument}={chosen!r}. To use other labels, put them in epochs.metadata."
        )
    if "condition" in names and "condition_metadata" in labels:
        events, theirs = labels["condition"], labels["condition_metadata"]
        if not np.array_equal(events.factorize()[0], theirs.factorize()[0]):
            warn(
                f"{argument}='condition' groups by event. For the metadata's column of "
                f"that name, use {argument}='condition_metadata'."
            )
    return labels[list(dict.fromkeys(names))]


def split_trials(epochs: mne.BaseEpochs, by: Any) -> tuple[pd.DataFrame, Integers]:
    """Return the groups' labels in sorted order, and each trial's row there, or -1."""
    if by is None:
        return pd.DataFrame(index=[0]), np.zeros(len(epochs), int)
    labels = chosen_columns(epochs, by, "by")
    names = labels.columns.tolist()
    grouped = labels.groupby(names, observed=True)
    rows = grouped.ngroup().fillna(-1).to_numpy(int)
    if (rows < 0).all():
        raise ValueError(f"No trial has a value for by={by!r}.")
    if unlabelled := epochs.selection[rows < 0].tolist():
        warn(f"Left out, with no value for by={by!r}: epochs {listed(unlabelled)}.")
    return grouped.size().index.to_frame(index=False), rows


def choose_two(
    epochs: mne.BaseEpochs, by: Any, groups: Any
) -> tuple[list[str], Integers]:
    """Return the names of the two groups to compare, and each trial's 0, 1 or -1."""
    labels, rows = split_trials(epochs, by)
    known = [row if len(row) > 1 else row[0] for row in labels.itertuples(False, None)]
    keys = known if groups is None else groups
    problem = (
        f"compare needs two groups, and by={by!r} gives {len(known)}: "
        f"{listed([repr(label) for label in known])}. Name two of them in groups, or "
        f"two selections as in epochs[...], got groups={groups!r}."
    )
    if not _is_pair(keys):
        raise ValueError(problem)
    masks = []
    for key in keys:
        if isinstance(key, Hashable) and key in known:
            masks.append(rows == known.index(key))
        elif isinstance(key, Number):  # as an index it would be a single trial
            raise ValueError(problem)
        else:
            try:
                masks.append(select_trials(epochs, key))
            except ValueError as error:
                raise ValueError(problem) from error
    return [group_name(key) for key in keys], _numbered("groups", keys, masks)


def contrast_sets(epochs: mne.BaseEpochs, contrast: Any) -> Integers:
    """Return 0 for each trial of the first set, 1 for the second, and else -1."""
    if not _is_pair(contrast):
        raise ValueError(
            "contrast must be two selections of trials, such as ('standard', "
            f"'deviant'), got contrast={contrast!r}."
        )
    with naming_errors(f"contrast={contrast!r}"):
        masks = [select_trials(epochs, key) for key in contrast]
    return _numbered("contrast", contrast, masks)


def group_name(key: Any) -> str:
    """Return the name of a group or a selection."""
    if isinstance(key, list | tuple | np.ndarray | pd.Series):
        values = np.asarray(key, object).ravel()
        if (
            all(isinstance(value, bool | np.bool_) for value in values)
            and len(values) > 5
        ):
            values = np.flatnonzero(values)
        return listed(values.tolist(), most=5)
    return str(key)


def _is_pair(keys: Any) -> bool:
    return isinstance(keys, list | tuple) and len(keys) == 2


def _numbered(argument: str, keys: Any, masks: list[Bools]) -> Integers:
    if shared := np.sum(masks[0] & masks[1]):
        raise ValueError(
            f"The two sets of trials must not overlap, but {shared} trials are in "
            f"both of {argument}={keys!r}."
        )
    return np.select(masks, [0, 1], -1)


def read_predictors(epochs: mne.BaseEpochs, on: Any) -> pd.DataFrame:
    """Return a column for each term. A trial that lacks a value has NaN."""
    terms = {}
    for name, values in chosen_columns(epochs, on, "on").items():
        if pd.api.types.is_timedelta64_dtype(values):
            values = values.dt.total_seconds()
        values = values.infer_objects()
        if pd.api.types.infer_dtype(values) in _NUMBERS:  # also beside pandas.NA
            values = pd.to_numeric(values)
        if pd.api.types.is_numeric_dtype(values):
            numbers = values.to_numpy(float, na_value=np.nan)
            terms[name] = np.where(np.isfinite(numbers), numbers, np.nan)
            continue
        levels = pd.Categorical(values).remove_unused_categories()
        if len(levels.categories) > max(len(values) // LEAST_SPARE, 2):
            words = values[pd.to_numeric(values, errors="coerce").isna()].dropna()
            raise ValueError(
                f"The column {name!r} is not numeric, and has {len(levels.categories)} "
                "different values, too many for categories. If they are numbers, "
                + (
                    f"make {words.iloc[0]!r} a missing value."
                    if 0 < len(words) < len(values) / 2
                    else "convert them with pandas.to_numeric."
                )
            )
        # A lone level stays, to be refused as a predictor that does not vary.
        for code in range(len(levels.categories) > 1, len(levels.categories)):
            indicator = np.where(levels.codes < 0, np.nan, levels.codes == code)
            terms[f"{name}[{levels.categories[code]}]"] = indicator
    table = pd.DataFrame(terms, index=range(len(epochs)))
    missing = table.isna().any(axis=1) | table.empty
    if missing.all():
        raise ValueError(f"No trial has a value for on={on!r}.")
    if unlabelled := epochs.selection[missing].tolist():
        warn(f"Left out, with no value for on={on!r}: epochs {listed(unlabelled)}.")
    return table


def leverage(predictors: Floats) -> tuple[Bools, Bools]:
    """Tell which trials have an extreme value, and which predictors those dominate."""
    is_extreme, is_dominated = np.zeros(len(predictors), bool), []
    for column in predictors.T:
        known = column[np.isfinite(column)]
        has_values = len(np.unique(known)) >= _LEAST_VALUES
        if not (sd := has_values and median_abs_deviation(known, scale="normal")):
            is_dominated.append(False)
            continue
        own = np.abs(column - np.median(known)) > _EXTREME * sd
        is_extreme |= own
        held = np.sum((column[own] - known.mean()) ** 2)
        is_dominated.append(held > _MOST_LEVERAGE * len(known) * known.var())
    return is_extreme, np.array(is_dominated)


def warn_of_leverage(terms: Sequence[str], where: str) -> None:
    """Say that a few trials decide the slopes on some terms."""
    warn(
        f"A few extreme trials ({where}) hold over a third of the variance of "
        f"{listed([repr(x) for x in terms])}, and so decide much of its slope. Pass "
        "robust=True to leave them out, and report both."
    )


def check_predictors(predictors: Floats, terms: list[str]) -> None:
    """Require terms that these trials can tell apart."""
    if len(predictors) <= len(terms) + LEAST_SPARE:
        raise ValueError(
            f"regress needs at least {len(terms) + LEAST_SPARE + 1} usable trials for "
            f"{listed(terms)}, got {len(predictors)}."
        )
    check_terms(predictors, terms)


def check_terms(predictors: Floats, terms: list[str]) -> None:
    """Require terms that vary, and do not follow from each other."""
    if not len(predictors):
        raise ValueError(f"No trial has a value for each of {listed(terms)}.")
    if constant := np.array(terms)[np.ptp(predictors, axis=0) == 0].tolist():
        raise ValueError(
            f"on must vary, but {listed(constant)} is the same in all trials."
        )
    if np.linalg.matrix_rank(standardised(predictors), rtol=1e-8) <= len(terms):
        raise ValueError(
            f"The terms {listed(terms)} are collinear: one follows from the others. "
            "Leave it out of on."
        )
