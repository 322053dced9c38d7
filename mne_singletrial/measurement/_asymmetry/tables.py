"""The columns of the detector's tables, for trials and for continuous data."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.asymmetry.candidates import CANDIDATE, Candidates
from mne_singletrial._algorithms.asymmetry.rule import PADDING


def complex_columns(found: Candidates, sign: int, origin: float) -> dict[str, Floats]:
    """Describe complexes, on a clock that reads `origin` at the first sample."""
    return {
        "p1_latency": origin + found["p1"],
        "p1_amplitude": sign * found["p1_amplitude"],
        "p2_latency": origin + found["p2"],
        "p2_amplitude": sign * found["p2_amplitude"],
        "start": origin + found["p1"] - PADDING,
        "end": origin + found["p2"] + PADDING,
        "scale": found["scale"],
        "pair_start": origin + found["negative"],
        "spacing": found["positive"] - found["negative"],
    }


@dataclass(frozen=True)
class RecordingThreshold:
    """Keeps the complexes of continuous data that clear a threshold."""

    threshold: float
    measure: str  # the field of a candidate that must exceed it
    sign: int
    channel: str

    def table(self, parts: Iterable[Candidates]) -> pd.DataFrame:
        """Return a row for each detection."""
        kept = (part[part[self.measure] > self.threshold] for part in parts)
        found = np.concatenate([np.zeros(0, CANDIDATE), *kept])
        return pd.DataFrame(
            {
                "channel": np.full(len(found), self.channel),
                "latency": found["n1"],
                "amplitude": self.sign * found["n1_amplitude"],
                "status": np.full(len(found), "ok"),
                "detected": np.ones(len(found), bool),
                "score": found[self.measure] / self.threshold - 1,
                **complex_columns(found, self.sign, 0),
            }
        )
