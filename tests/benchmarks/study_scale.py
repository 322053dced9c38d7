"""Every method's time and peak memory on 64 channels, at 300 and 3,000 trials.

It needs Linux. Give the names of methods as arguments to run only those.
"""

import ctypes
import multiprocessing
import sys
from resource import RUSAGE_SELF, getrusage
from time import process_time

import numpy as np
import pandas as pd

import mne_singletrial as mst
from tests.benchmarks.harness import many_channels, run, show

WINDOW = (0.05, 0.32)


def labelled(estimator):
    return lambda epochs: estimator.fit(epochs, np.arange(len(epochs)) % 2)


METHODS = {
    "iterative_ica": lambda e: mst.iterative_ica(e, random_state=0),
    "wavelet_denoise": mst.wavelet_denoise,
    "spatiotemporal_filter": lambda e: mst.spatiotemporal_filter(e, 0.05, 0.32),
    "subspace_filter": mst.subspace_filter,
    "subspace_filter, per trial": lambda e: mst.subspace_filter(e, pool=False),
    "measure_peaks": lambda e: mst.measure_peaks(e, *WINDOW),
    "measure_component": lambda e: mst.measure_component(e, *WINDOW),
    "realign": lambda e: mst.realign(e, e.metadata["true_latency"]),
    "detect_n170": mst.detect_n170,
    "AsymmetryDetector, labels": labelled(mst.AsymmetryDetector()),
    "check_recovery": lambda e: mst.check_recovery(e, *WINDOW),
    "hilbert_huang, 4 modes": lambda e: mst.hilbert_huang(e, n_imfs=4),
    "HilbertHuangFeatures": mst.HilbertHuangFeatures().fit_transform,
    "LDB": labelled(mst.LocalDiscriminantBases()),
    "SLDB": labelled(mst.LocalDiscriminantBases(True)),
    "MLDB": labelled(mst.LocalDiscriminantBases(False, True)),
    "MSLDB": labelled(mst.LocalDiscriminantBases(True, True)),
}
ON_SOURCES = {
    "nonlinear_pca": lambda e: mst.nonlinear_pca(e, exclude=[0]),
    **{
        f"{name}, 20 components": mst.ProjectionFeatures(
            name, n_components=20, random_state=0
        ).fit_transform
        for name in ("pca", "fastica", "infomax", "jade")
    },
}


def as_sources(data):
    """ICA cannot converge on Gaussian noise, so it gets a mixture of sparse sources."""
    rng = np.random.default_rng(0)
    mixing = np.linalg.qr(rng.normal(size=(64, 64)))[0] * np.geomspace(1e-5, 1e-7, 64)
    return mixing @ rng.laplace(size=data.shape)


def in_a_child(method, epochs):
    """Return the bytes that a forked process grows by, and its processor seconds."""
    # Or the child would reuse freed memory, and seem not to grow.
    ctypes.CDLL(None).malloc_trim(0)
    receiver, sender = multiprocessing.Pipe()

    def work():
        before = getrusage(RUSAGE_SELF).ru_maxrss
        method(epochs)
        sender.send(
            (1024 * (getrusage(RUSAGE_SELF).ru_maxrss - before), process_time())
        )

    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join()
    return receiver.recv() if receiver.poll() else (np.nan, np.nan)


def main(sizes=(300, 3000), names=()):
    table = {}
    for n_trials in sizes:
        epochs = many_channels(n_trials)
        size = epochs.get_data().nbytes
        for name, method in (METHODS | ON_SOURCES).items():
            if name == "nonlinear_pca":
                epochs.apply_function(as_sources, channel_wise=False)
            if name in names or not names:
                peak, seconds = in_a_child(method, epochs)
                table.setdefault(name, {})["seconds", n_trials] = seconds
                table[name]["memory", n_trials] = peak / size
                print(
                    name, n_trials, f"{seconds:.1f} s", f"{peak / size:.1f}", flush=True
                )
    show(
        "Seconds, and peak memory over the data's",
        pd.DataFrame(table).T.sort_index(axis=1),
        1,
    )


if __name__ == "__main__":
    run(lambda: main(names=sys.argv[1:]))
