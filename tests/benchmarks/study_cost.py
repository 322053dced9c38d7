"""A study's time and memory, beside one person's. It needs Linux."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from resource import RUSAGE_CHILDREN, getrusage

import mne

import mne_singletrial as mst
from tests.benchmarks.harness import run
from tests.benchmarks.study_scale import in_a_child

N170 = {"N170": mst.Component(0.05, 0.32, "neg")}


def single_fits(paths):
    for path in paths.values():
        mst.MultiComponentModel(N170).fit(mne.read_epochs(path))


def whole_study(paths):
    mst.measure_study(paths, N170).compare()


def forty_people(folder, n_people=40):
    paths = {k: folder / f"{k}-epo.fif" for k in range(n_people)}
    for k, path in paths.items():
        mst.simulation.simulate_epochs(
            "n170", conditions=["a", "b"] * 100, random_state=k
        ).save(path)
    one = in_a_child(single_fits, {0: paths[0]})[0]
    seconds = in_a_child(single_fits, paths)[1]
    memory, total = in_a_child(whole_study, paths)
    print(f"{total:.0f} s, or {total / seconds:.1f} times {n_people} single fits")
    print(f"{memory / 1e6:.0f} MB, or {memory / one:.1f} times one person's fit")


def demonstration(folder, checkouts):
    """Time the command without a file, here and in any other checkouts."""
    command = [sys.executable, "-m", "mne_singletrial", "--out", folder / "out"]
    for checkout in checkouts:
        before = sum(getrusage(RUSAGE_CHILDREN)[:2])
        subprocess.run(command, cwd=checkout, check=True, capture_output=True)
        print(
            f"The demonstration in {checkout}: "
            f"{sum(getrusage(RUSAGE_CHILDREN)[:2]) - before:.1f} s"
        )


def main(others=()):
    with tempfile.TemporaryDirectory() as folder:
        demonstration(Path(folder), [".", *others])
        forty_people(Path(folder))


if __name__ == "__main__":
    run(partial(main, sys.argv[1:]))
