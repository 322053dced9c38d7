"""What may be used: each trial's latency, each trial's amplitude, and effects.

Each use has its own criteria, so that a fault of one does not condemn the others.
"""

from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from mne_singletrial._utils import and_list

Verdict = Literal["latency", "amplitude", "average", "none", "misfit", "artifact"]

USES = {
    "latency": "each trial's latency",
    "amplitude": "each trial's amplitude",
    "effects": "effects between conditions",
}
# What each verdict is sure to allow.
ALLOWED = {
    "latency": list(USES),
    "amplitude": ["amplitude", "effects"],
    "average": ["effects"],
}
HEADLINES = {
    "none": "There is no evidence of a component. Single-trial numbers describe noise.",
    "artifact": "The numbers describe the eyes, at least in part. Do not use them yet.",
    "misfit": "The model does not describe these trials. Do not use its numbers yet.",
}
LEAST_R = {"latency": 0.7, "amplitude": 0.5}
SIGNIFICANT, SUSPECT = 0.01, 0.1  # p values

_MOST_MISSES = 2.5  # times as many as the level allows: under 75 % for 90 % intervals
_EXACT = 0.15  # of the peak: the error of amplitudes that hardly vary
# How far from its threshold a figure is near it: two errors of a run of 100 trials.
_NEAR_R, _NEAR_COVERAGE, _NEAR_RATIO, _NEAR_P = 0.05, 0.05, 0.05, 3
_STATUSES = {
    "no_component": (USES, "The trials show no component."),
    "confounded": (USES, "The component cannot be told from the other waves. Use more "
                   "trials or fewer components, or describe it without a lock."),
    "no_peak": (("latency", "amplitude"), "The window holds no such peak, so the "
                "numbers refer to an end of it. Move or widen the window."),
    "no_latency": (("latency",), "It is a slow wave, and has no latency."),
    "unstable": (("latency",), "The latencies depend much on which trials gave the "
                 "template."),
}  # fmt: skip


class Criterion(NamedTuple):
    """One thing that a use needs. It holds above zero, and is near within one."""

    margin: float
    sentence: str


def least_coverage(level: float) -> float:
    """Return the share of intervals below which far too many miss their true value."""
    return max(1 - _MOST_MISSES * (1 - level), level / 1.5)


def judge(
    status: str, scores: pd.DataFrame, tests: pd.DataFrame, peak: float, level: float
) -> pd.DataFrame:
    """Return a row for each use. `scores` has the model's first, and the constant's."""
    rows = {}
    for use in USES:
        affected, sentence = _STATUSES.get(status, ((), ""))
        criteria = [Criterion(-np.inf, sentence)] * (use in affected)
        criteria += _diagnosed(use, tests, level)
        if use == "effects":
            passed = "They rest on the real voltages of all trials, not on single ones."
            criteria.append(Criterion(np.inf, passed))
        else:
            criteria += _recovered(use, scores, peak, level)
        margins = np.nan_to_num([x.margin for x in criteria], nan=-1e9)
        worst = int(np.argmax(margins < -1) if min(margins) < -1 else margins.argmin())
        # A clear pass is explained by its recovery, whichever criterion came closest.
        reason = criteria[worst if margins[worst] < 1 else -1].sentence
        rows[use] = margins[worst] > 0, abs(margins[worst]) < 1, reason
    columns = ["usable", "near", "reason"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("use")


def _diagnosed(use: str, tests: pd.DataFrame, level: float) -> Iterator[Criterion]:
    """Yield the tests on the real trials that fail, or nearly do."""
    for name, test in tests.iterrows():
        if name == "window" or (name == "conditions" and use != "amplitude"):
            continue
        # That a wave may move apart is enough to withhold single latencies.
        is_strict = (name, use) == ("parts", "latency")
        p_value, coverage = test.reindex(["p_value", "coverage"]).astype(float)
        room = (coverage - least_coverage(level)) / _NEAR_COVERAGE
        doubt = np.log(max(p_value, 1e-9) / (SUSPECT if is_strict else SIGNIFICANT))
        margin = abs(np.nan_to_num(np.maximum(room, doubt / np.log(_NEAR_P)), nan=9))
        if test["status"] in ("misfit", "artifact", "caution"):
            passes = test["status"] == "caution" and not is_strict
            yield Criterion(margin if passes else -margin, test["finding"])
        elif is_strict and margin < 1:
            yield Criterion(margin, "A wave in the window may move apart a little.")


def _recovered(
    use: str, scores: pd.DataFrame, peak: float, level: float
) -> Iterator[Criterion]:
    """Yield what the planted runs must show."""
    r, error, coverage = (
        scores.iloc[0][f"{use}_{x}"] for x in ("r", "error", "coverage")
    )
    ratio, least = error / scores.loc["constant", f"{use}_error"], least_coverage(level)
    yield Criterion(
        (coverage - least) / _NEAR_COVERAGE,
        f"Of the planted values, {100 * coverage:.0f} % lay in their {100 * level:g} % "
        f"intervals (usable from {100 * least:.0f} %).",
    )
    yield Criterion(
        (1 - ratio) / _NEAR_RATIO,
        f"Its error in planted trials was {ratio:.2f} times that of giving every trial "
        "the mean (usable below 1).",
    )
    tracks = Criterion(
        (r - LEAST_R[use]) / _NEAR_R,
        f"Planted values were recovered with r = {r:.2f} (usable from {LEAST_R[use]}).",
    )
    # Amplitudes that hardly vary have no correlation to show, however exact.
    share = error / abs(peak or np.nan)
    exact = Criterion(
        (1 - share / _EXACT) / _NEAR_RATIO / 2,
        f"Planted values were recovered to within {100 * share:.0f} % of the peak.",
    )
    is_exact = (
        use == "amplitude"
        and exact.margin > max(tracks.margin, 0)
        and tracks.margin < 1
    )
    yield exact if is_exact else tracks


def sum_up(status: str, tests: pd.DataFrame, uses: pd.DataFrame) -> Verdict:
    """Return the verdict that `check_recovery` defines."""
    if status == "no_component":
        return "none"
    if not uses.loc["effects", "usable"]:
        return "artifact" if "artifact" in set(tests["status"]) else "misfit"
    if not uses.loc["amplitude", "usable"]:
        return "average"
    return "latency" if uses.loc["latency", "usable"] else "amplitude"


def in_plain_words(verdict: str, usable: Collection[str], near: Collection[str]) -> str:
    """Say what may be used, given the names of uses, and which results are close."""
    if verdict in HEADLINES:
        text, doubtful = HEADLINES[verdict], "This" * ("effects" in near)
    else:
        text = f"You can use {_joined(usable, 'and')}."
        if others := [x for x in USES if x not in usable]:
            text += f" Do not use {_joined(others, 'or')}."
        doubtful = f"The result for {_joined(near, 'and')}" * bool(near)
    return text + f" {doubtful} is near a threshold." * bool(doubtful)


def _joined(uses: Collection[str], word: str) -> str:
    return and_list([x for name, x in USES.items() if name in uses] or [""], word)
