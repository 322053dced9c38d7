"""The tests that a report shows: across a study's people, or one person's trials."""

import warnings
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from mne_singletrial._mne import channel_weights, cluster_type, display_unit
from mne_singletrial._numerics import highest_local_peak
from mne_singletrial._utils import listed, silence, warn
from mne_singletrial.component import DEFAULT_MEASURES, By, Pair, choose_two
from mne_singletrial.study import Study, holm
from mne_singletrial.validation import MODEL

# An interval beside a p value must exclude zero where that is below the usual limit.
LEVEL, ALPHA = 0.95, 0.05
NAME_TWO = "Name two of them to have them compared."
_KEYS = ["test", "component", "measure", "term"]
_ESTIMATE = ["estimate", "estimate_low", "estimate_high", "p_value"]
_CLASSICAL = [f"classical_{x}" for x in _ESTIMATE]
_OPPOSITE = "contradicted"


class Question(NamedTuple):
    """What is to be tested."""

    by: By
    groups: Pair = None
    on: Any = None
    formula: str | None = None
    in_seconds: Sequence[str | None] = ()  # the columns whose unit is known


class Effects(NamedTuple):
    """Tests with a row each, in which `test` is "difference", "slope" or "term"."""

    question: Question
    n_groups: int  # all that `by` makes, compared or not
    table: pd.DataFrame  # as the methods give them, at the model's level
    shown: pd.DataFrame  # at `LEVEL` and corrected, in the `unit` that people read
    notes: list[str]
    contributions: pd.DataFrame | None = None  # the people's values

    @classmethod
    def across_people(cls, study: Study, question: Question) -> "Effects":
        """Test across the people of a study."""
        by, _, on, formula, _ = question
        n_groups, values = 0, []

        def run(study: Study) -> dict[str, pd.DataFrame]:
            nonlocal n_groups
            n_groups = study._count_groups(by)
            found = _compare(study._compare, question, n_groups, study.components)
            values.append(found and found.contributions)
            return {
                **({"difference": found.tests} if found else {}),
                **({"slope": study.regress(on)} if on else {}),
                **({"term": study.test(formula)} if formula else {}),
            }

        table, wide, notes = _at_both_levels(run, study, study._at_level(LEVEL), by)
        locks = [x.lock for x in study.components.values()]
        shown = _for_reading(
            wide,
            study.channels["ch_type"],
            study._covariates(formula) if formula else [],
            [*question.in_seconds, study.settings.rt, *locks],
        )
        return cls(question, n_groups, table, shown, notes, values[0])

    @classmethod
    def across_trials(
        cls,
        model: Any,
        epochs: mne.BaseEpochs,
        question: Question,
        kept: Sequence[str] = (),
    ) -> "Effects":
        """Test across one person's trials, and show the `kept` components or all."""
        by, _, on, _, _ = question
        with silence(True):
            reading, each = model._read_groups(epochs, by)
        names = model.components_.index
        components = dict(zip(names, (x.component for x in reading.parts), strict=True))

        def run(model: Any) -> dict[str, pd.DataFrame]:
            def compare(by: By, groups: Pair) -> pd.DataFrame:
                measures = [*DEFAULT_MEASURES, "mean_amplitude"]
                return model.compare(epochs, by, groups, measures=measures)

            found = {"difference": _compare(compare, question, len(each), components)}
            if on:
                measures = ["latency", "amplitude", "mean_amplitude"]
                found["slope"] = model.regress(epochs, on, measures=measures)
            return {
                kind: named(x).assign(design="trials")
                for kind, x in found.items()
                if x is not None
            }

        table, wide, notes = _at_both_levels(run, model, at_level(model), by)
        wide = wide[wide["component"].isin(kept or names)]
        wide = _beside_plain_averages(wide, reading, names, question)
        table = table[table["measure"] != "mean_amplitude"].reset_index(drop=True)
        locks = [x.lock for x in components.values()]
        shown = _for_reading(wide, ch_types(model), [], [*question.in_seconds, *locks])
        return cls(question, len(each), table, shown, notes)

    def of_kind(self, test: str) -> pd.DataFrame:
        """Return the shown rows of one kind of test."""
        return self.shown[self.shown["test"] == test]


def at_level(model: Any) -> Any:
    """Return the same fit, whose intervals are at the reports' level."""
    return copy(model).set_params(level=LEVEL)


def named(table: pd.DataFrame) -> pd.DataFrame:
    """Let the tests of a model of one component name it, as those of several do."""
    if "component" in table.index.names:
        return table
    return pd.concat({MODEL: table}, names=["component"])


def ch_types(model: Any) -> pd.Series:
    """Return the type of each component's channel."""
    known = model.ch_names_, model.ch_types_
    return model.components_["channel"].map(lambda x: cluster_type(x, *known))


def unit_of(measure: str, ch_type: str) -> tuple[float, str]:
    """Return the factor and the unit in which people read a measure."""
    is_time = measure in ("latency", "jitter", "onset")
    return (1e3, "ms") if is_time else display_unit(ch_type)


def _compare(
    compare: Callable[[By, Pair], Any],
    question: Question,
    n_groups: int,
    components: dict[str, Any],
) -> Any:
    """Compare the named groups, or else the only two if that can be done."""
    by, groups = question.by, question.groups
    has_contrast = by == "condition" and any(x.contrast for x in components.values())
    if groups is not None:
        return compare(by, groups)
    if n_groups > 1 or has_contrast:
        try:
            return compare(by, None)
        except ValueError as error:  # nobody has asked for this test
            many = f"There are {n_groups} groups. {NAME_TWO}"
            if n_groups <= 2 or not question.formula:
                warn(many if n_groups > 2 else str(error))
    return None


def _at_both_levels(
    run: Callable[[Any], dict[str, pd.DataFrame]], own: Any, wider: Any, by: By
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return the tests of each, and the warnings."""
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        warnings.simplefilter("always", RuntimeWarning)
        table = _stacked(run(own), by)
        notes = list(dict.fromkeys(str(x.message) for x in caught))
        wide = table if table.empty else _stacked(run(wider), by)
    # Wider intervals meet more often, which must not lift a doubt.
    return table, wide.assign(status=table["status"]), notes


def _stacked(tests: dict[str, pd.DataFrame], by: By) -> pd.DataFrame:
    """Stack the kinds of tests, under the same names of columns."""
    blocks = []
    for kind, table in tests.items():
        block = table.reset_index()
        if kind != "term":
            block.columns = block.columns.str.replace(kind, "estimate")
        if kind == "difference":
            block["term"] = by if isinstance(by, str) else listed(by or ())
        blocks.append(block.assign(test=kind))
    if not blocks:
        return pd.DataFrame(columns=[*_KEYS, *_ESTIMATE, "status"])
    return pd.concat(blocks, ignore_index=True)


def _beside_plain_averages(
    tests: pd.DataFrame, reading: Any, names: pd.Index, question: Question
) -> pd.DataFrame:
    """Give one person's tests the classical columns that a study's have."""
    is_plain = tests["measure"] == "mean_amplitude"
    plain = tests.loc[is_plain, [*_KEYS, *_ESTIMATE]].assign(measure="amplitude")
    plain = plain.set_axis([*_KEYS, *_CLASSICAL], axis=1)
    tests = tests[~is_plain].merge(plain, "left", _KEYS)
    for row in tests.query(
        "test == 'difference' and measure == 'latency'"
    ).itertuples():
        shift = _peak_difference(reading, names.get_loc(row.component), question)
        tests.loc[row.Index, "classical_estimate"] = shift
    is_opposite = tests["estimate"] * tests["classical_estimate"] < 0
    is_clear = (tests["classical_p_value"] < ALPHA) & (tests["status"] == "ok")
    tests.loc[is_opposite & is_clear, "status"] = _OPPOSITE
    return tests


def _peak_difference(reading: Any, k: int, question: Question) -> float:
    """Return how much later the second group's plain average peaks, in seconds."""
    part, signals = reading.parts[k], reading.signals
    if part.component.lock or part.component.contrast:  # they show no such peak
        return np.nan
    contrasts = (x.component.contrast for x in reading.parts if x.component.contrast)
    groups = question.groups
    if groups is None and question.by == "condition":
        groups = next(contrasts, None)
    with silence(True):
        try:
            numbers = choose_two(reading.epochs, question.by, groups)[1]
        except ValueError:
            return np.nan
        rows = reading.independent(numbers >= 0)
    weights = channel_weights(reading.channel(k), signals.ch_names, signals.ch_types)
    waves = [weights @ signals.data[rows & (numbers == j)].mean(0) for j in (0, 1)]
    upright = reading.fit.components[k].peak.sign * np.array(waves)
    first, second = highest_local_peak(
        upright, part.window.start, part.window.stop - 1
    )[0]
    return float(second - first) / signals.sfreq


def _for_reading(
    tests: pd.DataFrame,
    types: pd.Series,
    covariates: Sequence[str],
    in_seconds: Sequence[str | None],
) -> pd.DataFrame:
    """Correct the p values, and change to the units that people read."""
    sizes = [*_ESTIMATE[:3], *_CLASSICAL[:3], "sme", "classical_sme"]
    numbers = [*sizes, "p_value", "classical_p_value", "p_corrected"]
    tests = tests.reindex(columns=tests.columns.union(numbers, sort=False))
    tests = tests.astype(dict.fromkeys(numbers, float))
    is_single = tests["test"] != "term"  # the terms are a family of their own
    tests.loc[is_single, "p_corrected"] = holm(tests["p_value"][is_single].to_numpy())
    factors, units = [], []
    for row in tests.itertuples():
        factor, unit = unit_of(row.measure, types[row.component])
        columns = [x for x in covariates if x in [row.term, *row.term.split(":")]]
        if row.test != "term":  # a category's term is such as hand[right]
            columns = [row.term] * (row.test == "slope" and not row.term.endswith("]"))
        for x in columns:
            unit += f" per {'s' if x in in_seconds else 'unit'} of {x}"
        factors.append(factor)
        units.append(unit)
    tests[sizes] = tests[sizes].mul(factors, axis=0)
    return tests.assign(unit=units)
