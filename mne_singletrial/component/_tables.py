"""Lay the engine's results out as columns and attributes, in the user's units."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._mne import Signals, make_evoked
from mne_singletrial._numerics import UNKNOWN, Floats, Interval
from mne_singletrial._utils import listed
from mne_singletrial.component._component import Part, TimeAxis
from mne_singletrial.component._engine.effects import (
    MEASURES,
    TIMES,
    Difference,
    Slopes,
)
from mne_singletrial.component._engine.fit import ComponentFit, Fit
from mne_singletrial.component._engine.results import (
    TrialResults,
    best_status,
    overall_status,
)

DEFAULT_MEASURES = ("latency", "jitter", "amplitude")
_WIDE = 1  # the width from which a correlation's interval says little


def check_measures(measures: Any, known: Sequence[str] = MEASURES) -> list[str]:
    """Return the names of the measures that a user asked for."""
    names = list(measures) if isinstance(measures, list | tuple) else [measures]
    if not names or not all(isinstance(n, str) and n in known for n in names):
        raise ValueError(
            f"measures must be among {listed([repr(name) for name in known])}, got "
            f"measures={measures!r}."
        )
    return list(dict.fromkeys(names))


def trial_columns(results: TrialResults, axis: TimeAxis) -> dict[str, Any]:
    """Return the columns of the trials' table."""
    latency = Interval(*map(axis.seconds, results.latency))
    return {
        "latency": latency.estimate,
        "amplitude": results.amplitude.estimate,
        "status": results.status,
        **interval_columns("latency", latency),
        **interval_columns("amplitude", results.amplitude),
        "latency_unshrunk": axis.seconds(results.latency_unshrunk),
        "amplitude_unshrunk": results.amplitude_unshrunk,
        "gain": results.gain,
        "evidence": results.evidence,
        "mean_amplitude": results.mean_amplitude,
    }


def summary_row(
    results: dict[str, Interval], status: str, measures: Sequence[str], axis: TimeAxis
) -> dict[str, Any]:
    """Return one group's columns. A measure that `results` lacks is NaN."""
    row: dict[str, Any] = {}
    for name in measures:
        interval = results.get(name, UNKNOWN)
        start = axis.tmin if name in ("latency", "onset") else 0
        row |= interval_columns(name, interval.mapped(_to_user_unit(name, axis), start))
    return row | {"status": status}


def difference_table(
    differences: dict[str, Difference], measures: Sequence[str], axis: TimeAxis
) -> pd.DataFrame:
    """Return a row for each measure."""
    rows = {}
    for name in measures:
        interval, p_value, status = differences[name]
        rows[name] = interval_columns(
            "difference", interval.mapped(_to_user_unit(name, axis))
        )
        rows[name] |= {"p_value": p_value, "status": status}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("measure")


def slope_table(
    slopes: dict[str, Slopes], measures: Sequence[str], terms: list[str], axis: TimeAxis
) -> pd.DataFrame:
    """Return a row for each measure and term."""
    blocks = {}
    for name in measures:
        interval, p_value, status = slopes[name]
        columns = interval_columns("slope", interval.mapped(_to_user_unit(name, axis)))
        blocks[name] = pd.DataFrame(
            columns | {"p_value": p_value, "status": status}, terms
        )
    return pd.concat(blocks, names=["measure", "term"])


def by_component(blocks: dict[str | None, pd.DataFrame]) -> pd.DataFrame:
    """Stack the components' tables, under their names if they have any."""
    return blocks[None] if None in blocks else pd.concat(blocks, names=["component"])


def _to_user_unit(measure: str, axis: TimeAxis) -> float:
    return 1 / axis.sfreq if measure in TIMES else 1


def interval_columns(name: str, interval: Interval) -> dict[str, Any]:
    """Return an estimate and its two bounds."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))


def as_evoked(
    data: Floats, part: Part, info: mne.Info, nave: int, start: int = 0
) -> mne.Evoked:
    """Wrap a wave that begins at the sample `start` of the component's frame."""
    comment = "template" if part.name is None else part.name
    return make_evoked(
        data.copy(), info.copy(), part.axis.seconds(start), comment, nave
    )


def facts(part: Part, component: ComponentFit, signals: Signals) -> dict[str, Any]:
    """Return the peak, the spreads, their reliabilities, and the test of presence."""
    peak, estimate = component.peak, component.group.estimate
    is_informed = component.loan is not None  # or else the template is at the mean
    amplitude_variance = component.amplitudes.true_sd(estimate.gain_sd) ** 2
    amplitude_variance += component.shapes.variance if component.shapes else 0
    if_timed = 1 if component.has_latency else np.nan
    return {
        "channel": part.channel(component, signals.ch_names),
        "latency": part.axis.seconds(peak.position + estimate.shift * is_informed),
        "amplitude": peak.height,
        "steady": component.steady,
        "jitter": if_timed * component.group.jitter / signals.sfreq,
        "amplitude_sd": np.sqrt(amplitude_variance),
        "latency_reliability": if_timed * component.reliability.latency,
        "amplitude_reliability": component.reliability.amplitude,
        "latency_stability": if_timed * component.reliability.stability,
        "p_value": component.presence.p_value,
        "status": _status(component),
    }


def component_table(facts: dict[Any, dict[str, Any]]) -> pd.DataFrame:
    """Return the `facts` of each named component as a row."""
    return pd.DataFrame.from_dict(facts, "index").rename_axis("component")


def correlations(fit: Fit, names: list[Any], level: float) -> pd.DataFrame:
    """Return a row for each measure and pair of components."""
    rows = []
    for offset, measure in enumerate(("latency", "amplitude")):
        for pair in combinations(range(len(names)), 2):
            first, second = components = [fit.components[k] for k in pair]
            status, found = worst_status(*map(_status, components)), UNKNOWN
            if fit.spreads is not None:
                a, b = (k + offset * len(names) for k in pair)
                found = fit.spreads.correlation(a, b, level)
                if measure == "amplitude":  # a larger trough is a lower voltage
                    found = found.mapped(first.peak.sign * second.peak.sign)
                if status == "ok" and found.high - found.low > _WIDE:
                    status = "weak"
            labels = {
                "measure": measure,
                "first": names[pair[0]],
                "second": names[pair[1]],
            }
            rows.append(
                labels | interval_columns("correlation", found) | {"status": status}
            )
    index = ["measure", "first", "second"]
    columns = [*index, *interval_columns("correlation", UNKNOWN), "status"]
    return pd.DataFrame(rows, columns=columns).set_index(index)


def worst_status(*statuses: str) -> str:
    """Return the gravest of some statuses."""
    mild = ["ok", "no_latency", "unstable", "weak", "edge"]
    ranks = {x: k for k, x in enumerate(mild)} | {"no_event": 6, "outside": 6}
    return max(statuses, key=lambda status: ranks.get(status, 5))


def _status(component: ComponentFit) -> str:
    return str(overall_status(component, np.array(best_status(component))))
