"""The trials that an analysis is about, and their groups, terms and confounds."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._mne import make_epochs, select_trials
from mne_singletrial._numerics import Bools, Floats, Integers
from mne_singletrial._utils import listed, naming_errors, silence, warn
from mne_singletrial.component import (
    Component,
    check_terms,
    choose_two,
    chosen_columns,
    leverage,
    neighbours_reach,
    read_predictors,
    split_trials,
    warn_of_intervals,
    warn_of_leverage,
)
from mne_singletrial.study._classical_math import (
    Classical,
)
from mne_singletrial.study._comparability import OVERLAP, confound_notes
from mne_singletrial.study._people import (
    SUFFIX,
    Name,
    few_of,
    stacked,
    with_participants,
)
from mne_singletrial.study._person import Measurements
from mne_singletrial.study._person_math import (
    Wanted,
)

LEAST_TRIALS = 5  # of one person in one group
_MOST_STRAY = 0.2  # of a person's trials, if they are also fewer than that


class Design:
    """The selected trials of all people, end to end, and the measures to estimate."""

    def __init__(
        self,
        people: Mapping[Name, Measurements],
        prepared: Mapping[Name, dict[str, str]],
        participants: pd.DataFrame,
        select: Any,
        components: Mapping[str, Component],
        measures: Sequence[str],
        level: float,
        classical: Classical = "peak",
    ) -> None:
        self.people, self.components = people, components
        self.measures, self.level, self._prepared = measures, level, prepared
        self.wanted = Wanted("onset" in measures, classical)
        self.strata: Mapping[Name, Any] = {}  # the people who are jackknifed together
        metadata = stacked({name: x.metadata for name, x in people.items()})
        conditions = [label for x in people.values() for label in x.conditions]
        # Epochs without data, so that trials are selected as for a single model.
        self._epochs = make_epochs(
            np.zeros((len(conditions), 1, 1)),
            mne.create_info(1, 1.0),
            0,
            conditions=conditions,
            metadata=with_participants(metadata, participants),
        )
        n_trials = [len(x.conditions) for x in people.values()]
        self._owners = np.repeat(np.arange(len(people)), n_trials)
        self._selected = np.ones(len(conditions), bool)
        if select is not None:
            with naming_errors(f"select={select!r}"):
                self._selected = select_trials(self._epochs, select)
            if not self._selected.any():
                raise ValueError(f"select={select!r} leaves no trial.")
        selected = self.by_person(self._selected)
        self.unselected = [name for name, x in selected.items() if not x.any()]
        if self.unselected:
            names = listed(self.unselected)
            warn(f"Left out, with no trial in select={select!r}: {names}.")

    def split(self, by: Any) -> tuple[pd.DataFrame, Integers]:
        """Return the groups' labels, and each trial's row there, or -1."""
        if by is not None:
            self._check_columns("by", by)
        with silence(True):
            labels, numbers = split_trials(self._epochs, by)
        return labels, np.where(self._selected, numbers, -1)

    def split_in_two(self, by: Any, groups: Any) -> tuple[list[str], Integers]:
        """Return the names of two groups, and each trial's 0, 1 or -1."""
        labels, numbers = self.split(by)
        if groups is None and not self._selected.all():
            left = labels.iloc[np.unique(numbers[numbers >= 0])].itertuples(False, None)
            groups = [row if len(row) > 1 else row[0] for row in left]
        with silence(True):
            names, numbers = choose_two(self._epochs, by, groups)
        return names, np.where(self._selected, numbers, -1)

    def predictors(self, on: Any) -> tuple[list[str], Floats]:
        """Return the terms, and their values in each trial, or NaN."""
        self._check_columns("on", on)
        with silence(True):  # of the selected trials, which may lack some categories
            table = read_predictors(self._epochs[self._selected], on)
        terms = table.columns.tolist()
        values = np.full((len(self._selected), len(terms)), np.nan)
        values[self._selected] = table.to_numpy(float)
        check_terms(values[np.isfinite(values).all(axis=1)], terms)
        return terms, values

    def column(self, name: str, is_factor: bool) -> tuple[Floats, list[Any] | None]:
        """Return each trial's number, or that of its level with the levels, or NaN."""
        self._check_columns("formula", name)
        with silence(True):
            column = chosen_columns(self._epochs, name, "formula")[name]
        column = column[self._selected].infer_objects()
        values, kind = (
            np.full(len(self._selected), np.nan),
            pd.api.types.infer_dtype(column),
        )
        if not is_factor and kind not in ("boolean", "categorical"):
            with silence(True):  # which also refuses numbers that were read as text
                terms = read_predictors(self._epochs[self._selected], name)
            if name in terms:
                values[self._selected] = terms[name]
                return values, None
        levels = pd.Categorical(column).remove_unused_categories()
        values[self._selected] = np.where(levels.codes < 0, np.nan, levels.codes)
        return values, levels.categories.tolist()

    def extreme_trials(
        self, predictors: Floats, terms: Sequence[str], robust: bool
    ) -> Bools:
        """Return the trials that a `robust` fit leaves out, or else warn of them."""
        each = {name: leverage(x) for name, x in self.by_person(predictors).items()}
        names = [name for name, (_, is_dominated) in each.items() if is_dominated.any()]
        if not robust and len(names) > few_of(len(each)):
            is_dominated = np.any([x for _, x in each.values()], axis=0)
            warn_of_leverage(
                np.array(terms)[is_dominated].tolist(), f"of {listed(names)}"
            )
        return np.concatenate([x for x, _ in each.values()]) & robust

    def each_person(self, values: Floats) -> pd.Series:
        """Return the one value of each person's trials, for those who have one."""
        each = self.by_person(values)
        return pd.Series({name: np.fmax.reduce(x) for name, x in each.items()}).dropna()

    def indexed(
        self, rows: Mapping[Any, dict[str, Any]], terms: list[str]
    ) -> pd.DataFrame:
        """Lay out a row for each component, measure and term."""
        # With codes in order, or pandas would warn when the table is indexed.
        levels = [list(self.components), self.measures, terms]
        codes = np.indices(tuple(map(len, levels))).reshape(3, -1)
        order = pd.MultiIndex(levels, codes, names=["component", "measure", "term"])
        return pd.DataFrame([rows[key] for key in order], order)

    def warn_of_too_few(self, table: pd.DataFrame, reason: str) -> None:
        """Name the people who have no estimate."""
        lacking = ~table["has_amplitude"] & ~table["person"].isin(self.unselected)
        if names := table.loc[lacking, "person"].unique().tolist():
            warn(f"Left out, with {reason}: {listed(names)}.")

    def by_person(self, values: Any) -> dict[Name, Any]:
        """Cut an array with a row for each trial into the people's own."""
        return {name: values[self._owners == k] for k, name in enumerate(self.people)}

    def of_people(self, values: Floats, what: str) -> Floats | None:
        """Return the trials' values if they belong to the people, or else None.

        A few stray trials do not make a variable vary within people, and nor do a few
        people in whom it does. They get NaN, like trials without a value.
        """
        kept, mixed, levels = values.copy(), [], set()
        known = pd.Series(values).dropna()
        for owner, own in known.groupby(self._owners[known.index]):
            strays = own.index[own != (usual := own.mode().iloc[0])]
            if len(strays) < LEAST_TRIALS and len(strays) <= _MOST_STRAY * len(own):
                levels.add(usual)
            else:
                strays = own.index
                mixed.append(owner)
            kept[strays] = np.nan
        lost = self.by_person(np.isnan(kept) & ~np.isnan(values))
        if counts := [f"{x.sum()} of {name}" for name, x in lost.items() if x.any()]:
            if len(levels) < 2 or len(mixed) > few_of(len(self.people)):
                return None
            warn(
                f"{what} is tested between people, since nearly all have one value of "
                f"it. Trials that contradict this are left out: {listed(counts)}. "
                "Correct their labels, or name these people in exclude."
            )
        return kept

    def warn_of_confounds(self, values: pd.Series, what: str) -> None:
        """Warn if the preparation goes with the people's values that are tested."""
        for note in confound_notes(self._prepared, values, what):
            warn(note)

    def warn_of_overlap(self, numbers: Integers, names: Sequence[str]) -> None:
        """Warn if two groups of trials differ in how far their neighbours reach in."""
        reaches, key = [], next(iter(self.components))
        for name, results in self.people.items():
            onsets = results.trials.query("component == @key")["event_onset"].to_numpy()
            ends = [
                results.axes[x].seconds(np.r_[y.window.start, y.window.stop - 1])
                for x, y in results.evidence.items()
            ]
            end = results.axes[key].seconds(results.evidence[key].signals.shape[1])
            reach = neighbours_reach(onsets, np.sort(ends, None)[[0, -1]], end)
            reaches.append(reach * (self._prepared[name].get(OVERLAP) == "left in"))
        warn_of_intervals(np.vstack(reaches), numbers, names)

    def _check_columns(self, argument: str, chosen: Any) -> None:
        """Warn of a name with two meanings, and of trials that lack a value."""
        columns = chosen_columns(self._epochs, chosen, argument)
        for name in columns:
            if f"{name}{SUFFIX}" in self._epochs.metadata:
                warn(
                    f"{argument}={name!r} is the trials' own column. For that of "
                    f"participants, use {name + SUFFIX!r}."
                )
        missing = columns.isna().any(axis=1).to_numpy() & self._selected
        if missing.any() and not missing.all():
            each = self.by_person(missing)
            counts = [f"{x.sum()} of {name}" for name, x in each.items() if x.any()]
            warn(
                f"Trials with no value for {argument}={chosen!r} are left out: "
                f"{listed(counts)}."
            )
