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


def unchecked(paths, borrow):
    mst.measure_study(paths, N170, borrow=borrow, check=False).compare()


def beside_fitting_alone(folder):
    """After `forty_people`, whose files it reads."""
    paths = dict(enumerate(sorted(folder.glob("*-epo.fif"))))
    one = in_a_child(single_fits, {0: paths[0]})[0]
    alone, (memory, seconds) = (
        in_a_child(partial(unchecked, borrow=x), paths) for x in (False, True)
    )
    print(f"Unchecked, {seconds / alone[1]:.2f} times as long as with borrow=False")
    print(f"{memory / one:.1f} times one person's memory, against {alone[0] / one:.1f}")


def many_people():
    def person(seed):
        return mst.simulation.simulate_epochs(
            "n170", conditions=["a", "b"] * 10, sfreq=128, random_state=seed
        )

    for n_people in (25, 100, 400):
        people = {k: partial(person, k) for k in range(n_people)}
        (_, alone), (memory, seconds) = (
            in_a_child(partial(unchecked, borrow=x), people) for x in (False, True)
        )
        print(
            f"{n_people} people: {seconds / n_people:.2f} s each,",
            f"{memory / 1e6:.0f} MB,",
            f"{seconds / alone:.2f} times as long as with borrow=False",
        )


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
        beside_fitting_alone(Path(folder))
    many_people()


if __name__ == "__main__":
    run(partial(main, sys.argv[1:]))
