"""The component models' time beside that of an earlier commit, in one run."""

import json
import subprocess
import sys
import tarfile
import tempfile
from io import BytesIO
from pathlib import Path

import pandas as pd

from tests.benchmarks.harness import run_sections, show
from tests.helpers import experiments

RELEASE, ROOT = "51bfc05", Path(__file__).parents[2]
# It runs in either tree, so it uses only what both have.
TIMING = """
import json, warnings, mne, mne_singletrial as mst
from mne_singletrial.simulation import PlantedComponent, simulate_components
from tests.benchmarks import component_speed as speed
from tests.benchmarks.harness import many_channels, timed
try:
    from tests.helpers import experiments, faces
except ModuleNotFoundError:  # the release has them among its benchmarks
    from tests.benchmarks import experiments, faces
mne.set_log_level("ERROR")
warnings.simplefilter("ignore")
planted = {x: PlantedComponent(x, scale=1.5) for x in speed.PEAKS}
one = {"N170": mst.Component(0.05, 0.32, "neg")}
cases = {
    "one, 1 channel": (experiments.erp_core("n170")[0].epochs, one),
    "one, 17 channels": (faces.planted(1), one),
    "one, 64 channels": (many_channels(300), one),
}
for names in (faces.CHANNELS, many_channels(1).ch_names):
    epochs = simulate_components(planted, 200, ch_names=names, tmax=0.6, random_state=0)
    cases[f"three, {len(names)} channels"] = epochs, speed.PEAKS
seconds = {k: timed(mst.measure_components, *x, repeats=3)[1] for k, x in cases.items()}
print(json.dumps(seconds))
"""


STUDY = """
import json, warnings, mne, mne_singletrial as mst
from tests.benchmarks.harness import timed
mne.set_log_level("ERROR")
warnings.simplefilter("ignore")
people = {{path: mne.read_epochs(path) for path in {paths!r}}}
parts = {{
    "P1": mst.Component(0.08, 0.16, "pos", "PO8"),
    "N170": mst.Component(0.13, 0.23, "neg", "PO8"),
    "P2": mst.Component(0.19, 0.34, "pos", "PO8"),
}}
print(json.dumps({{"a checked study": timed(mst.measure_study, people, parts)[1]}}))
"""


def seconds(tree, script):
    command = [sys.executable, "-c", script]
    return json.loads(subprocess.check_output(command, cwd=tree))


def compare(title, script):
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with (
        tempfile.TemporaryDirectory() as old,
        tarfile.open(fileobj=BytesIO(archive)) as tar,
    ):
        tar.extractall(old, filter="data")
        trees = {RELEASE: old, "now": ROOT}
        table = pd.DataFrame({name: seconds(x, script) for name, x in trees.items()})
    show(title, table.assign(ratio=table["now"] / table[RELEASE]))


def fits():
    compare("Seconds to fit and measure", TIMING)


def study():
    with tempfile.TemporaryDirectory() as folder:
        people = experiments.erp_core_faces()
        paths = [f"{folder}/{k}-epo.fif" for k in range(len(people))]
        for person, path in zip(people, paths, strict=True):
            person.epochs.save(path)
        compare("Twenty people with three components", STUDY.format(paths=paths))


if __name__ == "__main__":
    run_sections(fits, study)
