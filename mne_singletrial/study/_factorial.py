"""Test the terms of a formula: each person's own first, and then across people."""

from collections.abc import Mapping
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mne_singletrial._numerics import Bools, Floats
from mne_singletrial._utils import listed, warn
from mne_singletrial.component import interval_columns
from mne_singletrial.study._design import Design
from mne_singletrial.study._doubts import added_waves, doubt, status_of
from mne_singletrial.study._estimates import person_means, person_slopes
from mne_singletrial.study._formula import (
    Coding,
    Term,
    Variable,
    find_term,
    parse,
    part_of,
)
from mne_singletrial.study._group_math import beside_classical, holm

FAMILIES = {
    "table": [],
    "component": ["component"],
    "measure": ["component", "measure"],
}

_MOST_CELLS = 64
_PEOPLE_PER_COLUMN = 2  # of the design between people, or its cells are thin


class Hypothesis(NamedTuple):
    """That some sums of the coefficients within and between people are zero."""

    within: Floats | None  # (n_sums, n_columns). None if the design cannot tell
    between: Floats | None
    design: str


class Factorial:
    """Each person's coefficients of the terms that vary within people."""

    def __init__(
        self, design: Design, formula: Any, min_trials: int, robust: bool
    ) -> None:
        self.design, (self.terms, declared) = design, parse(formula)
        names = dict.fromkeys(name for term in self.terms for name in term)
        self.variables = {x: _variable(design, x, x in declared) for x in names}
        values = {name: x.values for name, x in self.variables.items()}
        is_complete = np.isfinite(sum(values.values()))
        if not is_complete.any():
            raise ValueError(f"No trial has a value for each of {listed(list(names))}.")
        self.values = {k: np.where(is_complete, x, np.nan) for k, x in values.items()}
        self.between, self.people = self._between()
        self.within = Coding.of(self.terms, self.variables, True)
        if all(x.levels for x in self.within.variables.values()):
            self.table = self._of_cells(is_complete, min_trials)
        else:
            self.table = self._of_slopes(is_complete, min_trials, robust)

    def _between(self) -> tuple[Coding, pd.DataFrame]:
        """Return the terms between people, and each person's row of their matrix."""
        coding, design = Coding.of(self.terms, self.variables, False), self.design
        fixed = pd.DataFrame(
            {name: design.each_person(self.values[name]) for name in coding.variables},
            design.each_person(next(iter(self.values.values()))).index,
        )
        factors = [name for name, x in coding.variables.items() if x.levels]
        for name in fixed:
            design.warn_of_confounds(fixed[name], repr(name))
            fixed[name] -= 0 if name in factors else fixed[name].mean()
        if factors:
            design.strata = fixed.groupby(factors).ngroup().to_dict()
            counts = fixed.value_counts(factors)
            thin = [
                f"{self._label(dict(zip(factors, cell, strict=True)))} ({n})"
                for cell in product(
                    *(range(len(coding.variables[x].levels or ())) for x in factors)
                )
                if (n := counts.get(cell, 0)) < _PEOPLE_PER_COLUMN
            ]
            if thin:
                warn(f"These cells have too few people to be tested: {listed(thin)}.")
        values = {name: x.to_numpy() for name, x in fixed.items()}
        coding = coding.estimable(values, len(fixed))
        return coding, pd.DataFrame(coding.matrix(values, len(fixed)), fixed.index)

    def _of_cells(self, is_complete: Bools, min_trials: int) -> pd.DataFrame:
        """Estimate each cell of the factors, and weigh the cells equally."""
        design, factors = self.design, self.within.variables
        shape = [len(x.levels or ()) for x in factors.values()] or [1]
        if (n_cells := int(np.prod(shape))) > _MOST_CELLS:
            raise ValueError(
                f"{listed(list(factors))} make {n_cells} cells in each person, and at "
                f"most {_MOST_CELLS} can be tested."
            )
        codes = [np.nan_to_num(self.values[x]).astype(int) for x in factors]
        numbers = np.ravel_multi_index(codes or [0 * is_complete], shape)
        numbers = np.where(is_complete, numbers, -1)
        cells = dict(
            zip(factors, np.indices(shape, float).reshape(-1, n_cells), strict=False)
        )
        means = person_means(design, numbers, n_cells, min_trials, absolute=not factors)
        has = means.groupby(["person", "group"])["has_amplitude"].all().unstack()
        has = has.loc[self.people.index]
        is_usual = has.mean().to_numpy() >= 0.5
        for cell in np.flatnonzero(~has.all()):
            label = self._label({name: x[cell] for name, x in cells.items()}) or "all"
            who = has.index[~has[cell]].tolist()
            warn(
                f"The cell {label} has under {min_trials} usable trials in "
                + (f"{listed(who)}." if len(who) < len(has) else "everyone.")
            )
        usual = {name: x[is_usual] for name, x in cells.items()}
        self.within = self.within.estimable(usual, int(is_usual.sum()))
        matrix = self.within.matrix(cells, n_cells)

        keys, columns = ["component", "measure", "person"], ["value", "classical"]
        table = means.iloc[::n_cells][[*keys, "has_amplitude"]].reset_index(drop=True)
        found = {
            x: np.vstack(
                [_fitted(matrix, y) for y in means[x].to_numpy().reshape(-1, n_cells)]
            )
            for x in columns
        }
        table = table.loc[table.index.repeat(matrix.shape[1])].assign(
            group=np.tile(np.arange(matrix.shape[1]), len(table)),
            **{name: x.ravel() for name, x in found.items()},
        )
        has_any = means.groupby(keys, sort=False)["has_amplitude"].any()
        table["has_amplitude"] = np.repeat(has_any.to_numpy(), matrix.shape[1])
        # A latency can be set beside other people's only if it is of the same peak.
        is_other = [
            measure in ("latency", "onset")
            and not design.people[name].has_common_peak(key, design.components[key])
            for key, measure, name in table[keys].itertuples(False)
        ]
        return table.assign(
            value=table["value"].mask(table["group"].eq(0) & np.array(is_other))
        )

    def _of_slopes(
        self, is_complete: Bools, min_trials: int, robust: bool
    ) -> pd.DataFrame:
        """Regress each person's trials, with covariates that count from their mean."""
        design = self.design
        if wrong := [x for x in design.measures if x in ("jitter", "onset")]:
            raise ValueError(
                f"Single trials have no {listed(wrong)}, so it cannot follow a "
                "covariate that varies within people. Cut that into a factor."
            )
        covariates = [k for k, x in self.within.variables.items() if not x.levels]
        numbers = np.column_stack([self.values[x] for x in covariates])
        is_kept = is_complete & ~design.extreme_trials(numbers, covariates, robust)
        for name in self.within.variables:
            self.values[name] = np.where(is_kept, self.values[name], np.nan)
        for name in covariates:
            each = design.by_person(self.values[name]).values()
            self.values[name] = np.concatenate([x - pd.Series(x).mean() for x in each])
        kept = {name: x[is_kept] for name, x in self.values.items()}
        self.within = self.within.estimable(kept, int(is_kept.sum()))
        slopes = person_slopes(design, self._predictors()[:, 1:])
        slopes["group"] += 1
        design.warn_of_too_few(
            slopes, "too few trials, or a term that does not vary in them"
        )
        if not self.between.variables:
            return slopes
        means = person_means(
            design, np.where(is_kept, 0, -1), 1, min_trials, absolute=True
        )
        return pd.concat([means, slopes], ignore_index=True)

    def _predictors(self) -> Floats:
        return self.within.matrix(self.values, len(next(iter(self.values.values()))))

    def _label(self, levels: Mapping[str, Any]) -> str:
        names = (
            f"{k}={(self.variables[k].levels or [])[int(x)]}" for k, x in levels.items()
        )
        return " & ".join(names)

    def omnibus(self) -> dict[str, Hypothesis]:
        """Return a hypothesis for each term of the formula."""
        found = {}
        for term in self.terms:
            sums = []
            for coding in (self.within, self.between):
                part = part_of(term, coding.variables)
                eye = np.eye(coding.columns(coding.terms[-1]).stop)
                sums.append(eye[coding.columns(part)] if part in coding.terms else None)
            found[":".join(term)] = Hypothesis(sums[0], sums[1], self._design_of(term))
        if lost := [
            k for k, x in found.items() if x.within is None or x.between is None
        ]:
            warn(f"{listed(lost)} cannot be told from other terms, and is not tested.")
        return found

    def pairs(self, name: Any) -> dict[str, Hypothesis]:
        """Compare each two levels of a term's first factor, at each of the rest."""
        first, *rest = term = find_term(name, self.terms)
        if numbers := [x for x in term if not self.variables[x].levels]:
            raise ValueError(
                f"A follow-up compares levels, but {listed(numbers)} is a number."
            )
        counts = {x: range(len(self.variables[x].levels or ())) for x in term}
        levels, found = self.variables[first].levels or [], {}
        is_known = all(
            part_of(term, x.variables) in x.terms for x in (self.within, self.between)
        )
        for at, pair in product(
            product(*(counts[x] for x in rest)), combinations(counts[first], 2)
        ):
            fixed = dict(zip(rest, at, strict=True))
            values = {k: np.full(2, float(x)) for k, x in fixed.items()}
            values[first] = np.array(pair, float)
            within, between = (
                np.diff(rows, axis=0) if first in x.variables else rows[:1]
                for x in (self.within, self.between)
                for rows in [x.matrix(values, 2)]
            )
            label = f"{levels[pair[1]]} less {levels[pair[0]]}"
            label += f" at {self._label(fixed)}" * bool(fixed)
            found[label] = Hypothesis(
                within if is_known else None, between, self._design_of((first,))
            )
        return found

    def _design_of(self, term: Term) -> str:
        kinds = {"within" if self.variables[x].is_within else "between" for x in term}
        return kinds.pop() if len(kinds) == 1 else "mixed"

    def tests(self, hypotheses: Mapping[str, Hypothesis], family: str) -> pd.DataFrame:
        """Return a row for each component, measure and hypothesis."""
        design, rows, added = self.design, {}, self._added_waves()
        tables = self.table.groupby(["component", "measure"])
        for key in product(design.components, design.measures):
            own = tables.get_group(key)
            n_columns = self.within.columns(self.within.terms[-1]).stop
            wide = [
                own.pivot(index="person", columns="group", values=x)
                .reindex(index=self.people.index, columns=range(n_columns))
                .to_numpy(float)
                for x in ("value", "classical")
            ]
            for name, (within, between, kind) in hypotheses.items():
                row = _row(wide, self.people.to_numpy(), within, between, design.level)
                used = own[
                    own["group"].isin(
                        [] if within is None else np.flatnonzero(within.any(axis=0))
                    )
                ]
                row["status"] = status_of(
                    row["p_value"], used if len(used) else own, design
                )
                if row["status"] == "ok":
                    is_added = bool(added[key[0]] & set(used["group"]))
                    row["status"] = doubt(design, row, "estimate", used, is_added)
                rows[*key, name] = row | {"design": kind}
        return _corrected(design.indexed(rows, list(hypotheses)), family)

    def _added_waves(self) -> dict[str, set[int]]:
        """Return the columns along which each component's wave changes its shape."""
        found: dict[str, set[int]] = {key: set() for key in self.design.components}
        predictors = self._predictors()[:, 1:]
        for column in range(predictors.shape[1]):
            own = self.table[self.table["group"] == column + 1]
            for key in added_waves(self.design, own, predictors, column):
                found[key].add(column + 1)
        return found


def _variable(design: Design, name: str, is_factor: bool) -> Variable:
    values, levels = design.column(name, is_factor)
    if np.unique(values[np.isfinite(values)]).size < 2:
        raise ValueError(f"{name!r} must vary, but is the same in all selected trials.")
    fixed = design.of_people(values, repr(name))
    return Variable(values if fixed is None else fixed, levels, fixed is None)


def _fitted(matrix: Floats, values: Floats) -> Floats:
    """Return the coefficients that the known cells determine, and else NaN."""
    is_known = np.isfinite(values)
    inverse = np.linalg.pinv(matrix[is_known])
    is_determined = np.isclose(np.diag(inverse @ matrix[is_known]), 1)
    return np.where(is_determined, inverse @ values[is_known], np.nan)


def _row(
    wide: list[Floats],
    matrix: Floats,
    within: Floats | None,
    between: Floats | None,
    level: float,
) -> dict[str, Any]:
    """Test our measure, and the classical one in the same people."""
    if within is None or between is None:
        within, between = np.full((1, wide[0].shape[1]), np.nan), matrix[:1]
    needed = within.any(axis=0)
    both = [x[:, needed] @ within[:, needed].T for x in wide]
    (found, has), (classical, has_both) = beside_classical(
        both, matrix, between, level, "HC2"
    )
    return {
        "statistic": found.statistic,
        "df_num": found.df[0],
        "df_den": found.df[1],
        "p_value": found.p_value,
        "effect_size": found.size,
        **interval_columns("estimate", found.interval),
        "n_people": int(has.sum()),
        "classical_n_people": int(has_both.sum()),
        "classical_statistic": classical.statistic,
        "classical_p_value": classical.p_value,
        "classical_effect_size": classical.size,
        **interval_columns("classical_estimate", classical.interval),
    }


def _corrected(table: pd.DataFrame, family: str) -> pd.DataFrame:
    """Add Holm's p values, and say over which tests."""
    levels = FAMILIES[family]
    groups = (
        table["p_value"].groupby(level=levels, sort=False)
        if levels
        else table["p_value"].groupby(np.zeros(len(table)))
    )
    at = table.columns.get_loc("p_value") + 1
    table.insert(at, "p_corrected", groups.transform(lambda x: holm(x.to_numpy())))
    names = [" ".join(key[: len(levels)]) or "this table" for key in table.index]
    counts = groups.transform("count")
    table.insert(
        at + 1,
        "family",
        [f"the {n} tests of {x}" for n, x in zip(counts, names, strict=True)],
    )
    return table
