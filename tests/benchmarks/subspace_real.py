"""The subspace filter on real peaks, in trials that it was not fitted on."""

from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from scipy.signal import find_peaks

import mne_singletrial as mst
from tests import recordings
from tests.benchmarks import experiments
from tests.benchmarks.harness import run, show
from tests.benchmarks.held_out import denoised
from tests.benchmarks.visual_evoked_potential import success_rate


class Peak(NamedTuple):
    """A peak of one channel, and the span over which the average's size is taken."""

    epochs: mne.BaseEpochs
    sign: int
    window: tuple
    span: tuple

    def latency(self):
        """That of the plain average's highest local peak in the window."""
        average = self.epochs.average().crop(*self.window)
        wave = self.sign * average.data[0]
        local = find_peaks(wave)[0]
        return average.times[
            local[wave[local].argmax()] if local.size else wave.argmax()
        ]


def faces(sign, window):
    people = experiments.erp_core("n170")
    return [Peak(person.epochs, sign, window, (0.07, 0.2)) for person in people]


def vep(band):
    return [Peak(recordings.pattern_vep(band), 1, (0.08, 0.15), (0.08, 0.2))]


PEAKS = {
    "Pattern VEP, P100": lambda: vep(None),
    "Pattern VEP, 1–20 Hz": lambda: vep((1, 20)),
    "ERP CORE, P1": lambda: faces(1, (0.07, 0.14)),
    "ERP CORE, N170": lambda: faces(-1, (0.11, 0.2)),
    "Laser, N2": lambda: [Peak(recordings.laser(None), -1, (0.15, 0.25), (0.15, 0.45))],
    "EEGLAB, P3": lambda: [
        Peak(recordings.p3((0.3, 30)).pick("Pz"), 1, (0.3, 0.5), (0.2, 0.6))
    ],
}
METHODS = {
    "none": None,
    "defaults": mst.SubspaceFilter(),
    "keep_amplitude": mst.SubspaceFilter(keep_amplitude=True),
    "pool=False": mst.SubspaceFilter(pool=False),
}


def size(clean, peak):
    """The average's peak-to-peak amplitude, in percent of the plain average's."""
    after, before = (x.average().crop(*peak.span).data for x in (clean, peak.epochs))
    return 100 * np.ptp(after) / np.ptp(before)


def score(peaks, method, n_folds=5):
    """In percent: trials that peak near the average, and its peak-to-peak amplitude."""
    found, sizes = [], []
    for peak in peaks:
        clean = denoised(peak.epochs, method, n_folds)
        upright = clean if peak.sign > 0 else clean.copy().apply_function(np.negative)
        found.append(success_rate(upright, [peak.latency()]))
        sizes.append(size(clean, peak))
    return {
        "found": np.mean(found),
        "size": np.median(sizes),
        "smallest": min(sizes),
        "largest": max(sizes),
    }


def main():
    rows = {
        (name, method): score(peaks, estimator)
        for name, load in PEAKS.items()
        for peaks in [load()]
        for method, estimator in METHODS.items()
    }
    show("Peaks found, and the size of the average (%)", pd.DataFrame(rows).T, 1)
    people, keeping = PEAKS["ERP CORE, P1"](), METHODS["keep_amplitude"]
    sizes = {
        "held out": [score([peak], keeping)["size"] for peak in people],
        "fitted": [size(keeping.fit_transform(peak.epochs), peak) for peak in people],
    }
    show("ERP CORE with keep_amplitude, by person (%)", pd.DataFrame(sizes).T, 0)


if __name__ == "__main__":
    run(main)
