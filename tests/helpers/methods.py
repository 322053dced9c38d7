"""The table of methods that the contract holds for. A new method adds one row."""

import inspect
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest

import mne_singletrial as mst
from tests.helpers import containers

ALL_KINDS = ("Epochs", "Raw", "Evoked")
WINDOW = {"tmin": 0.06, "tmax": 0.28}
COMPONENTS = {
    "P1": mst.Component(0.05, 0.14, "pos"),
    "N170": mst.Component(0.12, 0.28, "neg"),
}
WRONG_SIFTING = (("n_imfs", 0), ("sd", 20), ("s_number", 0), ("max_iter", 1.5))


@dataclass(frozen=True, eq=False)
class Method:
    name: str
    estimator: type | None = None
    function: Callable | None = None
    params: dict = field(default_factory=dict)
    takes: tuple = ("Epochs",)
    gives: str = "container"  # or "table", "features", "modes"
    applies: str = "transform"  # the fitted estimator's method that gives the result
    least_trials: int = 1
    needs_baseline: bool = False
    needs_labels: bool = False
    analyses: bool = True  # False for an adapter, which hands NaN on without a word
    channelwise: bool = True
    takes_for_signal: tuple = ()  # faults that it rightly separates or hands on
    mixes_trials: bool = False  # so a small change of one trial alters all the others
    averages: bool = False  # takes the channels' mean, so they must have one unit
    adapts: bool = False  # measures later trials that lack a channel or some samples
    wrong: tuple = ()  # (argument, value) pairs that must be refused
    raw_params: dict = field(default_factory=dict)  # what a Raw needs besides
    function_params: dict = field(default_factory=dict)  # what only the function takes
    tolerance: float = 1e-9  # for results that should differ by rounding alone
    unit_powers: tuple = ()  # of the data's unit, repeating over the feature columns
    logarithms: tuple = (False,)  # which columns are base-10 logarithms, likewise
    slow: bool = False  # costly, and another row takes the same path in the quick tests

    def arguments(self, inst=None, **changes):
        extra = self.raw_params if isinstance(inst, mne.io.BaseRaw) else {}
        return {**self.params, **extra, **changes}

    def make(self, inst=None, **changes):
        return self.estimator(**self.arguments(inst, **changes))

    def fit(self, inst, **changes):
        return self.make(inst, **changes).fit(inst, self.labels(inst))

    def use(self, fitted, inst):
        """Apply a fitted estimator in the way that gives this method's result."""
        return getattr(fitted, self.applies)(inst)

    def run(self, inst, **changes):
        if self.function is None:
            return self.make(inst, **changes).fit_transform(inst, self.labels(inst))
        return self.function(
            inst, **self.function_params, **self.arguments(inst, **changes)
        )

    def usual_fit(self):
        """Return a copy of the estimator that was fitted once to the usual Epochs."""
        return deepcopy(_once(Method.fit, self, "Epochs"))

    def usual_result(self, kind="Epochs"):
        """Return a copy of the result for the usual container, which is made once."""
        return deepcopy(_once(Method.run, self, kind))

    def run_accessor(self, inst, **changes):
        method = getattr(inst.singletrial, self.function.__name__)
        return method(**self.function_params, **self.arguments(inst, **changes))

    def labels(self, inst):
        has_trials = isinstance(inst, mne.BaseEpochs)
        return inst.events[:, 2] if self.needs_labels and has_trials else None

    def without_logarithms(self, features):
        logged = np.resize(self.logarithms, features.shape[-1])
        return np.power(10, features, out=features.copy(), where=logged)

    def accepts(self, argument):
        return argument in inspect.signature(self.function or self.estimator).parameters


@cache
def _once(step, method, kind):
    return step(method, containers.make(kind))


LATENCIES = pd.DataFrame({"epoch": range(50), "latency": 0.17 + np.sin(range(50)) / 50})


def last_of_several(sources):
    return [len(sources.ch_names) - 1] if len(sources.ch_names) > 1 else []


METHODS = [
    Method(
        "iterative_ica",
        mst.IterativeICA,
        mst.iterative_ica,
        {**WINDOW, "max_iter": 4, "random_state": 0},
        least_trials=10,
        mixes_trials=True,
        wrong=(
            ("block_size", 1),
            ("block_size", 2.5),
            ("threshold", 15),
            ("correlation", "rank"),
            ("max_iter", 0),
            ("tol", -1),
            ("max_erosion", 20),
        ),
    ),
    *(
        Method(
            f"wavelet_denoise-{'invariant' if invariant else 'decimated'}-{mask}",
            mst.WaveletDenoiser,
            mst.wavelet_denoise,
            {"shift_invariant": invariant, "mask": mask},
            takes=ALL_KINDS,
            least_trials=2,
            needs_baseline=mask == "baseline",
            raw_params={"mask": "consistency"},
            wrong=(
                ("mask", "prestimulus"),
                ("wavelet", "morl"),
                ("level", 0),
                ("level", 40),
                ("threshold", -2),
                ("shift_invariant", "yes"),
            ),
        )
        for invariant, mask in ((True, "consistency"), (False, "baseline"))
    ),
    *(
        Method(
            f"subspace_filter-{'pooled' if pool else 'per trial'}",
            mst.SubspaceFilter,
            mst.subspace_filter,
            # Filters for each trial would rightly warn that they remove the average.
            {"pool": pool, "keep_amplitude": not pool},
            takes=ALL_KINDS,
            needs_baseline=True,
            wrong=(
                ("mu", -1),
                ("pool", "yes"),
                ("keep_amplitude", "yes"),
                ("order", 40),
                ("noise", "baseline"),
                ("noise", (-200, 0)),
            ),
            raw_params={"noise": (0, 2), "keep_amplitude": False},
            tolerance=1e-7,
        )
        for pool in (True, False)
    ),
    Method(
        "spatiotemporal_filter",
        mst.SpatiotemporalFilter,
        mst.spatiotemporal_filter,
        WINDOW,
        least_trials=10,
        channelwise=False,
        wrong=(("mu", -1),),
        tolerance=1e-7,
    ),
    Method(
        "nonlinear_pca",
        mst.NonlinearPCA,
        mst.nonlinear_pca,
        {"exclude": last_of_several},
        takes=("Epochs", "Raw"),
        channelwise=False,
        takes_for_signal=("line noise", "outlier"),
        wrong=(
            ("n_components", 9),
            ("exclude", "blinks"),
            ("exclude", [7]),
            ("exclude", [0.5]),
            ("nonlinearity", "cube"),
            ("whitening", "online"),
            ("separation", "neural"),
            ("learning_rate", 0),
            ("forgetting", 1),
        ),
        tolerance=1e-4,
    ),
    Method(
        "measure_peaks",
        function=mst.measure_peaks,
        takes=("Epochs", "Evoked"),
        params={**WINDOW, "mode": "neg"},
        gives="table",
        wrong=(
            ("mode", "negative"),
            ("combine", "gfp"),
            ("area_fraction", 50),
            ("peak_fraction", 0),
        ),
    ),
    Method(
        "hilbert_huang",
        function=mst.hilbert_huang,
        params={"n_imfs": 3},
        takes=ALL_KINDS,
        gives="modes",
        takes_for_signal=("drift", "line noise"),
        wrong=WRONG_SIFTING,
    ),
    Method(
        "HilbertHuangFeatures",
        mst.HilbertHuangFeatures,
        params={"n_imfs": 2, "n_windows": 2, "tmin": 0.05, "tmax": 0.3},
        gives="features",
        wrong=(*WRONG_SIFTING, ("n_windows", 0), ("n_windows", 99), ("output", "db")),
        unit_powers=(2, 0),
        logarithms=(True, False),
    ),
    *(
        Method(
            f"ProjectionFeatures-{name}",
            mst.ProjectionFeatures,
            params={"method": name, "n_components": 0.85, "random_state": 0, **WINDOW},
            gives="features",
            channelwise=False,
            wrong=(
                ("method", "picard"),
                ("n_components", 9),
                ("n_components", 1.5),
                ("n_windows", 99),
                ("output", "power"),
                ("max_iter", 0),
            ),
            unit_powers=(0,),
            slow=name == "infomax",
        )
        for name in ("pca", "fastica", "infomax", "jade")
    ),
    *(
        Method(
            f"{'M' * adapt}{'S' * invariant}LDB",
            mst.LocalDiscriminantBases,
            params={
                "shift_invariant": invariant,
                "adapt_filters": adapt,
                "wavelet": "db2" if adapt else "sym8",  # one free angle is quick
            },
            gives="features",
            least_trials=4,
            needs_labels=True,
            channelwise=False,
            wrong=(
                ("adapt_filters", "yes"),
                ("n_features", 0),
                ("discrepancy", "kl"),
                ("time_resolution", 100),
                ("output", "power"),
                ("wavelet", "bior3.5"),
                ("level", 40),
                ("fmax", 0),
            ),
            unit_powers=(2 if invariant else 1,),
            logarithms=(invariant,),
        )
        for adapt in (False, True)
        for invariant in (False, True)
    ),
    Method(
        "measure_component",
        mst.ComponentModel,
        mst.measure_component,
        {**WINDOW, "mode": "neg"},
        gives="table",
        applies="measure",
        adapts=True,
        least_trials=10,
        channelwise=False,
        wrong=(
            ("mode", "negative"),
            ("channel", "Fz"),
            ("level", 90),
            ("max_shift", 50),
            ("rank", 0),
            ("contrast", "face"),
            ("contrast", ("face", "house")),
        ),
        tolerance=1e-5,
    ),
    Method(
        "ComponentModel.transform",
        mst.ComponentModel,
        params={**WINDOW, "mode": "neg"},
        least_trials=10,
        channelwise=False,
        tolerance=1e-5,
    ),
    Method(
        "measure_components",
        mst.MultiComponentModel,
        mst.measure_components,
        {"components": COMPONENTS},
        gives="table",
        applies="measure",
        adapts=True,
        least_trials=10,
        channelwise=False,
        wrong=(
            ("components", {}),
            ("components", {"N170": (0.1, 0.2)}),
            ("level", 90),
            ("rank", 0),
        ),
        tolerance=1e-5,
    ),
    Method(
        "MultiComponentModel.transform",
        mst.MultiComponentModel,
        params={"components": COMPONENTS},
        least_trials=10,
        channelwise=False,
        tolerance=1e-5,
        slow=True,
    ),
    Method(
        "realign",
        function=mst.realign,
        params={"latencies": LATENCIES, "to": 0.16},
        takes_for_signal=("drift", "line noise"),
        wrong=(("to", 170), ("to", "mean")),
    ),
    Method(
        "detect_n170",
        mst.AsymmetryDetector,
        mst.detect_n170,
        {"picks": "eeg", "false_alarm": 0.2},
        takes=("Epochs", "Raw"),
        gives="table",
        applies="detect",
        channelwise=False,
        averages=True,
        wrong=(
            ("false_alarm", 5),
            ("threshold", "high"),
            ("threshold", -1),
            ("mode", "abs"),
            ("adapt", "yes"),
            ("evidence", "lda"),
            ("wavelet", "morl"),
            ("scale", 65),
            ("spacing", (60, 88)),
        ),
        tolerance=1e-7,
    ),
    Method("ToArray", mst.ToArray, gives="features", analyses=False),
]


def with_method(method, *values, label=None, many_fits=False):
    """Return a test's arguments for one method, marked if they make it slow.

    Of the component models, only one is quick in a test that takes `many_fits`.
    """
    is_component = method.estimator in (mst.ComponentModel, mst.MultiComponentModel)
    is_costly = many_fits and is_component and method.name != "measure_component"
    return pytest.param(
        method,
        *values,
        id=method.name if label is None else f"{method.name}-{label}",
        marks=pytest.mark.slow if method.slow or is_costly else (),
    )


def each(condition=lambda method: True, many_fits=False):
    """Run a test for each method that meets the condition."""
    chosen = [with_method(x, many_fits=many_fits) for x in METHODS if condition(x)]
    return pytest.mark.parametrize("method", chosen)


def each_kind(condition=lambda method: True):
    """Run a test for each such method and each kind of container that it takes."""
    pairs = [
        with_method(x, kind, label=kind)
        for x in METHODS
        if condition(x)
        for kind in x.takes
    ]
    return pytest.mark.parametrize(("method", "kind"), pairs)


def gives_container(method):
    return method.gives == "container"


def has_estimator(method):
    return method.estimator is not None


def has_function(method):
    return method.function is not None


def numbers(result):
    """Return a result's own numbers as an array."""
    if isinstance(result, pd.DataFrame):
        ours = result.drop(columns=["epoch", "rt"], errors="ignore")
        return ours.select_dtypes(["number", "bool"]).to_numpy(float)
    if hasattr(result, "modes"):
        parts = [*result.modes, result.residue]
        return np.concatenate([part.get_data() for part in parts], axis=-1)
    return result if isinstance(result, np.ndarray) else result.get_data()
