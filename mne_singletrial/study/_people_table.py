"""The table with a row for each person and component."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial.component import Component
from mne_singletrial.study._account import ACCOUNT_COLUMNS, model_losses
from mne_singletrial.study._people import Name
from mne_singletrial.study._person import NOT_CHECKED, Measurements, Outcome

_COUNTS = ["n_epochs", "n_rejected", "n_channels"]
_FACTS = ["channel", "latency", "amplitude", "jitter", "p_value", "status", "verdict",
          "latency_r", "amplitude_r", "findings"]  # fmt: skip
_USES = ["usable", "near", "faults"]


def people_table(
    people: Mapping[Name, Outcome], components: Mapping[str, Component]
) -> pd.DataFrame:
    """Return a row for each person and component."""
    measured = [x.results for x in people.values() if x.results]
    conditions = sorted({label for x in measured for label in x.conditions})
    rows = []
    for name, (results, reason, warnings, account, _) in people.items():
        for key, component in components.items():
            row: dict[str, Any] = {"person": name, "component": key, "n_trials": 0}
            counts: Counter[str] = Counter()
            if account is not None:
                row |= account.columns(is_excluded=results is None)
                row |= {"n_epochs": account.n_epochs, "n_rejected": account.n_rejected}
            if results is not None:
                used, trials = results.evidence[key].rows, results.trials
                counts.update(results.conditions[k] for k in used)
                statuses = trials.loc[trials["component"] == key, "status"]
                row |= model_losses(np.delete(statuses.to_numpy(), used))
                row |= {
                    "n_trials": counts.total(),
                    "n_epochs": len(results.conditions),
                    "n_rejected": results.n_dropped,
                    "n_channels": results.n_channels,
                    **results.facts.loc[key, _FACTS + _USES],
                    "exclusion": _timing_exclusion(results, key, component),
                }
                if row["status"] == "no_component":  # they would describe noise
                    row |= dict.fromkeys(["latency", "amplitude", "jitter"], np.nan)
                elif row["status"] == "no_latency":  # it would be the window's centre
                    row["latency"] = np.nan
            else:
                row |= NOT_CHECKED | {"status": "excluded", "exclusion": reason}
            row |= {f"n_trials_{label}": counts[label] for label in conditions}
            rows.append(row | {"warnings": " ".join(warnings)})
    first = ["person", "component", "n_trials", *(f"n_trials_{x}" for x in conditions)]
    columns = [*first, *_COUNTS, *_FACTS, "exclusion", "warnings", *ACCOUNT_COLUMNS]
    columns += _USES
    counted = dict.fromkeys([*_COUNTS, *ACCOUNT_COLUMNS], "Int64")
    return pd.DataFrame(rows, columns=columns).astype(counted)


def _timing_exclusion(results: Measurements, name: str, component: Component) -> str:
    """Say why a person counts in the tests of amplitude alone, if that is so."""
    status = results.facts.loc[name, "status"]
    if not results.evidence[name].has_latency:
        cause = "is a slow wave" if status == "no_latency" else "was not found"
        return f"Left out of latency and jitter, since the component {cause}."
    if not results.has_common_peak(name, component):
        return (
            "Left out where latencies are compared between people, since the template "
            "lacks the grand average's peak."
        )
    return ""
