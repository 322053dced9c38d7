"""Why a test across people may not mean what it seems to, as the status of its row."""

from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial._numerics import Floats
from mne_singletrial._utils import listed, warn
from mne_singletrial.study._design import Design
from mne_singletrial.study._group_math import has_added_wave
from mne_singletrial.study._person_math import TIMES

FAILED_VERDICTS = ("misfit", "artifact")
REMEDIES = {
    "needs_contrast": "The trials differ by more than a shift and a gain of the wave, "
    "so an added wave may pose as a latency, and its own size is missed. Measure it "
    "as a Component with contrast=(first, second).",
    "contradicted": "The plain averages show the opposite effect. Look at them with "
    "viz.plot_grand_averages before you believe either.",
    "failed_check": "Most of the people who were checked failed their check. The table "
    "of people says why.",
}


def added_waves(
    design: Design, effects: pd.DataFrame, predictors: Floats, term: int
) -> list[str]:
    """Name the components whose effects do not explain how the wave follows a term.

    `effects` holds each person's slopes on that column of the trials' `predictors`.
    """
    found, each = [], design.by_person(predictors)
    for key, component in design.components.items():
        own = effects[effects["component"] == key]
        own = own.pivot(index="person", columns="measure", values="value")
        people = own.dropna(subset="gain").fillna(0).iterrows()
        if component.contrast is not None:
            continue
        waves, changes = [], []
        for name, values in people:
            results = design.people[name]
            evidence, sfreq = results.evidence[key], results.axes[key].sfreq
            matrix = each[name][evidence.rows]
            rows = np.isfinite(matrix.sum(axis=1))
            matrix = matrix[rows] - matrix[rows].mean(axis=0)
            signals = evidence.across_window()[rows]
            slope = np.linalg.lstsq(matrix, signals)[0][term]
            waves.append([signals.mean(axis=0), slope])
            # In lengths of the window, as the waves are.
            length = evidence.window.stop - 1 - evidence.window.start
            shift, jitter = values[["latency", "jitter"]] * sfreq / length
            size, spread = evidence.pooled.gain, evidence.pooled.jitter / length
            changes.append(
                [values["gain"], shift, jitter * spread, size / evidence.unit_gain]
            )
        if waves and has_added_wave(np.array(waves), np.array(changes)):
            found.append(key)
    return found


def status_of(p_value: float, own: pd.DataFrame, design: Design) -> str:
    """Return "ok" if a test could be made from the people's `own` rows, or why not."""
    key, measure = own[["component", "measure"]].iloc[0]
    statuses = {x.facts.loc[key, "status"] for x in design.people.values()}
    if statuses == {"no_component"}:
        return "no_component"
    if np.isfinite(p_value):
        return "ok"
    if measure in TIMES and own["has_amplitude"].any() and own["value"].isna().all():
        return "no_latency" if design.components[key].contrast is None else "absent"
    return "too_few"


def doubt(
    design: Design, row: dict[str, Any], name: str, own: pd.DataFrame, is_added: bool
) -> str:
    """Return the status of a test that could be made, from the people's `own` rows."""
    key, measure = own[["component", "measure"]].iloc[0]
    # The onset is read from each group's own wave, whatever its shape.
    if is_added and measure not in ("mean_amplitude", "onset"):
        return "needs_contrast"
    (ours, low, high), (theirs, their_low, their_high) = (
        [row[f"{prefix}{name}{end}"] for end in ("", "_low", "_high")]
        for prefix in ("", "classical_")
    )
    if ours * theirs < 0 and (high < their_low or their_high < low):
        return "contradicted"
    people = own.dropna(subset="value")["person"].unique()
    verdicts = pd.Series([design.people[x].facts.loc[key, "verdict"] for x in people])
    is_failed = verdicts[verdicts != "not_checked"].isin(FAILED_VERDICTS)
    return "failed_check" if 2 * is_failed.sum() > len(is_failed) else "ok"


def warn_of_doubts(tests: pd.DataFrame) -> None:
    """Say what each doubtful status in a table of tests means."""
    for status, remedy in REMEDIES.items():
        if names := [" ".join(x) for x in tests.index[tests["status"] == status]]:
            warn(f"The status is {status!r} for {listed(names)}. {remedy}")
