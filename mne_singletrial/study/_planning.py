"""Project a pilot study to other numbers of trials and people.

The variance between people is their true one plus an error, which falls with the number
of trials. Resampling the people shows how uncertain the pilot leaves each projection.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mne_singletrial._numerics import Floats, Interval
from mne_singletrial._utils import check_integer, check_number, check_type, listed
from mne_singletrial.component import interval_columns

_N_DRAWS = 1000
_LEAST_PEOPLE = 4  # in each group of the pilot
_KINDS = {"": ("value", "sme"), "classical_": ("classical", "classical_sme")}
_PEOPLE = (10, 15, 20, 30, 40, 60, 80, 120)
_TRIALS = (0.5, 1, 2, 4)  # times the pilot's


def counts(name: str, given: Any, least: int) -> list[int] | None:
    """Check one number of people or trials, or several."""
    if given is None:
        return None
    values = list(given) if pd.api.types.is_list_like(given) else [given]
    if not values:
        raise ValueError(f"{name} must hold a number, got {name}={given!r}.")
    return sorted({check_integer(name, x, at_least=least) for x in values})


def check_smallest(smallest: Any, measures: Sequence[str]) -> dict[str, float]:
    """Check the smallest effects of interest."""
    check_type("smallest", smallest or {}, Mapping)
    if unknown := [x for x in smallest or {} if x not in measures]:
        raise ValueError(
            f"smallest must name measures among {listed(measures)}, got {unknown}."
        )
    return {
        name: check_number(
            f"smallest[{name!r}]",
            abs(x),
            above=0,
            below=10,
            hint=" Give seconds or volts.",
        )
        for name, x in (smallest or {}).items()
    }


class Pilot:
    """One group's mean and variances: first as found, and then in each resample."""

    def __init__(
        self, table: pd.DataFrame, columns: tuple[str, str], seed: int
    ) -> None:
        known = table.dropna(subset=["value", *columns])[[*columns, "n_trials"]]
        values, errors, n_trials = known.to_numpy(float).T
        self.mean, self.true, self.of_one_trial = np.full((3, 1 + _N_DRAWS), np.nan)
        if (n := len(values)) < _LEAST_PEOPLE:
            return
        rng = np.random.default_rng(seed)
        rows = np.vstack([np.arange(n), rng.integers(0, n, (_N_DRAWS, n))])
        self.mean, total = values[rows].mean(axis=1), values[rows].var(axis=1, ddof=1)
        total[1:] *= n / (n - 1)  # resamples scatter less than their source
        # The errors cannot exceed all that the people differ by.
        noise = np.mean(errors[rows] ** 2, axis=1) + np.finfo(float).tiny
        share = np.minimum(total / noise, 1)
        self.true = total - share * noise
        # For any later number of trials, people keep their shares of them.
        self.of_one_trial = share * noise * n_trials.mean()

    def variance(self, n_trials: float) -> Floats:
        """Return the variance between people who have so many trials on average."""
        return self.true + self.of_one_trial / n_trials + np.finfo(float).tiny


def _usual_trials(table: pd.DataFrame) -> list[int]:
    usual = table.loc[table["value"].notna(), "n_trials"].mean()
    return sorted({max(round(x * np.nan_to_num(usual)), 1) for x in _TRIALS})


def _summed_up(name: str, draws: Floats, level: float) -> dict[str, float]:
    low, high = np.quantile(draws[1:], [(1 - level) / 2, (1 + level) / 2])
    return interval_columns(
        name, Interval(draws[0], min(low, draws[0]), max(high, draws[0]))
    )


def reliability(
    table: pd.DataFrame, n_trials: list[int] | None, level: float
) -> pd.DataFrame:
    """Return a row for each component, measure and number of trials."""
    rows: dict[Any, dict[str, float]] = {}
    n_trials = n_trials or _usual_trials(table)
    for key, own in table.groupby(["component", "measure"], sort=False):
        for prefix, columns in _KINDS.items():
            pilot = Pilot(own, columns, 0)
            for n in n_trials:
                found = _summed_up(
                    f"{prefix}reliability", pilot.true / pilot.variance(n), level
                )
                rows.setdefault((*key, n), {}).update(found)
    return _indexed(rows, ["n_trials"])


def power(
    table: pd.DataFrame,
    n_people: list[int] | None,
    n_trials: list[int] | None,
    smallest: Mapping[str, float],
    alpha: float,
    level: float,
) -> pd.DataFrame:
    """Return a row for each component, measure, number of trials and of people."""
    rows: dict[Any, dict[str, float]] = {}
    n_trials = n_trials or _usual_trials(table)
    for key, own in table.groupby(["component", "measure"], sort=False):
        for prefix, columns in _KINDS.items():
            groups = own.groupby("group", sort=False)
            pilots = [Pilot(x, columns, k) for k, (_, x) in enumerate(groups)]
            effect = pilots[-1].mean - sum(x.mean for x in pilots[:-1])
            if not prefix:
                ours = effect[0]
            if key[1] in smallest:  # a window's mean keeps only a part of a peak's size
                is_size = prefix and key[1] == "amplitude"
                effect = 0 * effect + smallest[key[1]] * (
                    effect[0] / ours if is_size else 1
                )
            for trials, people in product(n_trials, n_people or _PEOPLE):
                variances = np.array([x.variance(trials) for x in pilots])
                draws = _power_of_t(effect, variances, people, alpha)
                found = _summed_up(f"{prefix}power", draws, level)
                found[f"{prefix}expected_power"] = draws[1:].mean()
                found[f"{prefix}effect"] = effect[0]
                rows.setdefault((*key, trials, people), {}).update(found)
    return _indexed(rows, ["n_trials", "n_people"])


def _power_of_t(
    effect: Floats, variances: Floats, n_people: int, alpha: float
) -> Floats:
    """Return the power of a two-sided test of one group's mean, or of two groups'."""
    total = variances.sum(axis=0)
    df = (n_people - 1) / np.sum((variances / total) ** 2, axis=0)
    squared = np.minimum(effect**2 * n_people, 1e4 * total) / total
    return stats.ncf.sf(stats.f.isf(alpha, 1, df), 1, df, np.maximum(squared, 1e-9))


def _indexed(rows: Mapping[Any, dict[str, float]], names: list[str]) -> pd.DataFrame:
    levels = [list(dict.fromkeys(x)) for x in zip(*rows, strict=True)]
    codes = [
        [own.index(x) for x in column]
        for own, column in zip(levels, zip(*rows, strict=True), strict=True)
    ]
    index = pd.MultiIndex(levels, codes, names=["component", "measure", *names])
    return pd.DataFrame(list(rows.values()), index)
