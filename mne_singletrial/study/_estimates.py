"""Each person's means and slopes in a design, beside the classical ones.

In the tables, ``error`` is how far ``value`` may be from the truth, and ``sme`` how
much it would vary between recordings. They differ only where the group was the prior.
"""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial._numerics import Floats, Integers
from mne_singletrial.component import half_peak_onsets
from mne_singletrial.study._classical_math import (
    leaving_one_out,
    peak_positions,
    pseudovalues,
)
from mne_singletrial.study._design import LEAST_TRIALS, Design
from mne_singletrial.study._group_math import unshrunk
from mne_singletrial.study._norms import Averages
from mne_singletrial.study._people import Name
from mne_singletrial.study._person_math import (
    CLASSICAL,
    PULLS,
    TIMES,
    Estimates,
    group_estimates,
    slope_estimates,
)

# These are always estimated, since they must explain an effect.
_CHANGES = ("latency", "jitter", "gain")
_VALUES = ["value", "error", "sme", "classical", "classical_sme"]
_JACKKNIFED = {"peak_latency": peak_positions, "plain_onset": half_peak_onsets}


def person_means(
    design: Design,
    numbers: Integers,
    n_groups: int,
    min_trials: int = LEAST_TRIALS,
    *,
    absolute: bool,
    contrasts_only: bool = False,
) -> pd.DataFrame:
    """Return a row for each component, measure, person and ``group``.

    An `absolute` latency is one that is set beside other people's, and so must be that
    of the same peak. `contrasts_only` gives no size for one set of a contrast alone.
    """
    rows, each = [], design.by_person(numbers)
    for key, component in design.components.items():
        everyone = {name: x.evidence[key] for name, x in design.people.items()}
        counted = {name: each[name][x.rows] for name, x in everyone.items()}
        # The mean voltage of both sets is not the size of their difference.
        as_contrast = any(x.mixes_sets(counted[k]) for k, x in everyone.items())
        as_contrast |= contrasts_only and component.contrast is not None
        options = n_groups, min_trials, as_contrast, design.wanted
        estimates = {
            name: _with_sme(group_estimates(x, counted[name], *options))
            for name, x in everyone.items()
        }
        _unshrink(estimates, n_groups)
        if design.wanted.classical == "jackknife":
            _jackknife(design, key, estimates, counted)
        for name, evidence in everyone.items():
            results, groups, found = design.people[name], counted[name], estimates[name]
            if absolute:
                lost = 0 if results.has_common_peak(key, component) else np.nan
                found["onset"][:, 0] += lost
                found["latency"][:, 0] += lost
                errors = found["latency"][:, 1:]
                errors[:] = np.hypot(errors, evidence.position_error)
            for row in _rows(design, found, key, name, results.axes[key].tmin):
                own = groups == row["group"]
                is_size = row["measure"] not in TIMES
                own_timed = own if is_size else own & evidence.has_component
                least = evidence.least_count(own_timed, as_contrast and is_size)
                rows.append(row | {"n_trials": own.sum(), "n_least": least})
    return pd.DataFrame(rows)


def person_slopes(design: Design, predictors: Floats) -> pd.DataFrame:
    """Return such rows for each predictor, whose number is in ``group``."""
    rows = []
    for key in design.components:
        for name, own in design.by_person(predictors).items():
            evidence = design.people[name].evidence[key]
            found = slope_estimates(evidence, own[evidence.rows], design.wanted)
            rows += _rows(design, _with_sme(found), key, name, 0)
    return pd.DataFrame(rows)


def _with_sme(found: Estimates) -> Estimates:
    return {name: x[:, [0, 1, 1]] for name, x in found.items()}


def _unshrink(estimates: Mapping[Name, Estimates], n_groups: int) -> None:
    """Correct the estimates in place, or faint people would flatten an effect."""
    for (name, pull), group in product(PULLS.items(), range(n_groups)):
        own = [
            np.r_[x[name][group, :2], x[pull][group, :2]] for x in estimates.values()
        ]
        corrected = unshrunk(*np.transpose(own)).T
        corrected = corrected.clip(0) if name == "jitter" else corrected
        for found, new in zip(estimates.values(), corrected, strict=True):
            found[name][group] = new


def _jackknife(
    design: Design,
    key: str,
    estimates: Mapping[Name, Estimates],
    groups: Mapping[Name, Integers],
) -> None:
    """Replace the averages' latencies by the jackknife's, which have no SME."""
    cells: dict[Any, dict[Name, Averages]] = {}
    for name, found in estimates.items():
        evidence, times = (
            design.people[name].evidence[key],
            design.people[name].times(key),
        )
        for group in np.flatnonzero(np.isfinite(found["peak_latency"][:, 0])):
            rows = (groups[name] == group) & evidence.has_component
            wave = evidence.sign * evidence.for_peak_picking(rows).mean(axis=0)
            cell = cells.setdefault((group, design.strata.get(name)), {})
            cell[name] = Averages(wave[None, None], [key], times)
    for (group, _), own in cells.items():
        first = design.people[next(iter(own))]
        times, window = first.times(key), first.evidence[key].window
        waves = np.array([x.on([key], times, hold=True)[0, 0] for x in own.values()])
        for measure, of in _JACKKNIFED.items():
            scores = np.array([np.nan])
            if len(own) > 1:
                scores = pseudovalues(of(leaving_one_out(waves), window))
            for name, time in zip(own, first.axes[key].seconds(scores), strict=True):
                axis = design.people[name].axes[key]
                position = (time - axis.tmin) * axis.sfreq
                estimates[name][measure][group] = position, np.nan, np.nan


def _rows(
    design: Design, found: Estimates, key: str, name: Name, tmin: float
) -> list[dict[str, Any]]:
    """Lay one person's estimates out, with times in seconds."""

    def in_units(measure: str | None) -> Floats:
        if measure is None:
            return np.full_like(found["gain"], np.nan)
        if measure not in TIMES:
            return found[measure]
        start = 0 if measure == "jitter" else tmin
        return found[measure] / design.people[name].axes[key].sfreq + [start, 0, 0]

    return [
        {"component": key, "measure": measure, "person": name, "group": group}
        | dict(zip(_VALUES, values, strict=True))
        | {"has_amplitude": np.isfinite(found["amplitude"][group, 0])}
        for measure in dict.fromkeys([*design.measures, *_CHANGES])
        for group, values in enumerate(
            np.hstack([in_units(measure), in_units(CLASSICAL.get(measure))[:, :2]])
        )
    ]
