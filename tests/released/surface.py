"""Describe all that a program can rely on: names, arguments, columns and flags.

Run with a release on the path, this prints what ``test_released.py`` holds later ones
to.
"""

import contextlib
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import mne
import pandas as pd

import mne_singletrial as mst
from mne_singletrial.__main__ import main

WINDOW = 0.1, 0.25


def arguments(function):
    """Return each argument's name, kind and default, or None if it has none."""
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default)]
        for x in inspect.signature(function).parameters.values()
    ]


def members(prefix, owner):
    """Yield a class's own public methods, and its properties with no arguments."""
    for name, member in inspect.getmembers(owner):
        if name.startswith("_"):
            continue
        if isinstance(member, property):
            yield f"{prefix}.{name}", []
        elif inspect.isfunction(member) and member.__module__.startswith(mst.__name__):
            yield f"{prefix}.{name}", arguments(member)


def names(module=mst, prefix="mst"):
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.ismodule(member):
            yield from names(member, f"{prefix}.{name}")
            continue
        yield f"{prefix}.{name}", arguments(member)
        if inspect.isclass(member):
            yield from members(f"{prefix}.{name}", member)


def trials(seed=0):
    return mst.simulation.simulate_epochs(
        "n170",
        snr=2,
        conditions=["a", "b"] * 20,
        ch_names=["P7", "P8"],
        random_state=seed,
    )


def results(epochs):
    """Return the columns of each table, and the attributes of each fitted estimator."""
    check = mst.check_recovery(epochs, *WINDOW, "neg", methods=[], n_runs=1)
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(io.StringIO()),
    ):
        epochs.save(path := Path(folder, "a-epo.fif"))
        main([str(path), "--tmin", "0.1", "--mode", "neg", "--out", folder])
        command = pd.read_csv(Path(folder, "trials.csv"))
    tables = {
        "measure_component": check.model.measure(epochs),
        "summarize": check.model.summarize(epochs),
        "compare": check.model.compare(epochs),
        "measure_peaks": mst.measure_peaks(epochs, *WINDOW, mode="neg"),
        "detect_n170": mst.detect_n170(epochs, threshold=1e-6),
        "Recovery.table": check.table,
        "Recovery.trials": check.trials,
        "trials.csv": command,
    }
    estimators = [
        mst.AsymmetryDetector(),
        mst.HilbertHuangFeatures(),
        mst.IterativeICA(*WINDOW),
        mst.LocalDiscriminantBases(),
        mst.NonlinearPCA(random_state=0),
        mst.ProjectionFeatures(),
        mst.SubspaceFilter(),
        mst.WaveletDenoiser(),
    ]
    fitted = [check.model, *(x.fit(epochs, epochs.events[:, 2]) for x in estimators)]
    return {name: table.columns.tolist() for name, table in tables.items()} | {
        type(x).__name__: sorted(
            name for name in dir(x) if re.fullmatch("[a-z].*_", name)
        )
        for x in fitted
    }


def flags():
    with (
        contextlib.redirect_stdout(io.StringIO()) as text,
        contextlib.suppress(SystemExit),
    ):
        main(["--help"])
    return sorted(set(re.findall(r"^  (--[a-z-]+)", text.getvalue(), re.MULTILINE)))


def surface():
    epochs = trials()
    signatures = dict(names()) | dict(members("singletrial", type(epochs.singletrial)))
    return {"signatures": signatures, "results": results(epochs), "flags": flags()}


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    parts = [
        f'"{kind}": '
        + (
            "{\n"
            + ",\n".join(f'"{k}": {json.dumps(x)}' for k, x in part.items())
            + "\n}"
            if isinstance(part, dict)
            else json.dumps(part)
        )
        for kind, part in surface().items()
    ]
    print("{\n" + ",\n".join(parts) + "\n}")
