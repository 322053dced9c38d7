"""The stacked solver beside a loop over blocks, or beside another version.

With the folder of another checkout as the argument, it times that one and this one.
"""

import os
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
import pandas as pd

import mne_singletrial as mst
from mne_singletrial.denoising import _iterative_ica_math as algorithm
from tests.benchmarks import planted_n100
from tests.benchmarks.harness import run, show, timed

N_PASSES = 5
TIMER = """
import time, mne_singletrial as mst
from tests.benchmarks import harness, planted_n100 as n100

def main():
    one = n100.plant(n100.background(0), 0.6, 15, 0, seed=0)[0]
    for epochs, seeds in ((harness.many_channels(300), [0]), (one, range(5))):
        start = time.process_time()
        for seed in seeds:
            mst.iterative_ica(epochs, random_state=seed)
        print((time.process_time() - start) / len(seeds))

harness.run(main)
"""


def by_mne(white):
    return mne.preprocessing.infomax(white.T, extended=True, random_state=0)


def by_picard(white, **options):
    from picard import picard

    start = np.eye(len(white))  # as the other two do
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options |= {"ortho": False, "extended": True, "whiten": False, "w_init": start}
        return picard(white, **options)[1]


def looped(solve):
    """Put a solver of one block in the place of the stacked one."""

    def solver(white, live):
        unmixing = np.tile(np.eye(white.shape[1]), (len(white), 1, 1))
        for matrix, block, rows in zip(unmixing, white, live, strict=True):
            if rows.sum() > 1:
                matrix[np.ix_(rows, rows)] = solve(block[rows].astype(float))
        return unmixing, np.ones(len(white), bool)

    return solver


def beside_loops():
    epochs, truth = planted_n100.plant(planted_n100.background(0), 0.6, 15, 0, seed=0)
    options = {"max_iter": N_PASSES, "tol": 0, "max_erosion": None, "random_state": 0}
    solvers = {
        "stacked": algorithm.extended_infomax,
        "python-picard, our tolerance": looped(partial(by_picard, tol=5e-3)),
        "python-picard": looped(by_picard),
        "mne.preprocessing.infomax": looped(by_mne),
    }
    rows = {}
    for name, solver in solvers.items():
        with patch.object(algorithm, "extended_infomax", solver):
            repeats = 10 if name == "stacked" else 1
            clean, seconds = timed(
                mst.iterative_ica, epochs, repeats=repeats, **options
            )
        rows[name] = {
            "seconds": seconds,
            "times ours": seconds
            / rows.get("stacked", {"seconds": seconds})["seconds"],
            "r_mean": mst.metrics.r_mean(clean, truth)[0],
        }
    show(f"{N_PASSES} passes over 200 trials × 701 samples", pd.DataFrame(rows).T)


def beside_checkout(other):
    """Processor seconds at the defaults: the shorter of two alternating runs."""
    folders = {"other": Path(other).resolve(), "this": Path(mst.__file__).parents[1]}
    seconds = {name: [] for name in folders}
    for name, folder in 2 * list(folders.items()):
        printed = subprocess.check_output(
            [sys.executable, "-c", TIMER],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(folder)},
        )
        seconds[name].append([float(word) for word in printed.split()])
    cases = ["64 channels × 300 trials × 201", "1 channel × 200 trials × 701"]
    table = pd.DataFrame({k: np.min(v, axis=0) for k, v in seconds.items()}, cases)
    show("Seconds", table.assign(ratio=table["other"] / table["this"]))


if __name__ == "__main__":
    run(partial(beside_checkout, sys.argv[1]) if sys.argv[1:] else beside_loops)
