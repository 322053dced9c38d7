"""Check a model: diagnose it on the real trials, and score it on planted ones."""

import warnings
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone

from mne_singletrial._mne import Cluster, Picks, as_container
from mne_singletrial._numerics import Mode
from mne_singletrial._utils import (
    RandomState,
    Verbose,
    check_integer,
    check_n_jobs,
    draw_seed,
    fill_doc,
    log_level,
    parallel_map,
    silence,
    warn,
)
from mne_singletrial.component import (
    LEAST_TRIALS,
    NEW,
    By,
    ComponentModel,
    MultiComponentModel,
    Pair,
    Reading,
)
from mne_singletrial.validation._diagnostics import RealTrials, diagnose
from mne_singletrial.validation._scenario import Scenario, given_noise, own_noise
from mne_singletrial.validation._scoring import Scorer, name_methods
from mne_singletrial.validation._verdict import (
    COLUMNS,
    MODEL,
    Checks,
    Recovery,
    n_null_runs,
)

Model = ComponentModel | MultiComponentModel


@fill_doc()
def check_model(
    model: Model,
    inst: mne.BaseEpochs,
    *,
    rt: str | None = None,
    by: By = "condition",
    methods: Any = (),
    noise: mne.io.BaseRaw | mne.BaseEpochs | None = None,
    n_runs: int = 2,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Checks:
    """Test whether a fitted model's single-trial numbers can be believed.

    Five diagnostics test the model's assumptions on the real trials. Then its
    components are planted in the trials' own noise, and the model is fitted anew with
    all of its settings, to see how well it recovers them. :func:`check_recovery`
    explains the verdicts, and :doc:`/methods/recovery` the tests.

    Parameters
    ----------
    model : ComponentModel | MultiComponentModel
        The fitted model. It is not changed.
    inst : Epochs
        The trials that it was fitted to. They are not changed. For other trials, a copy
        of the model is fitted to those and checked, with a warning.
    rt : str | None
        A column of the metadata with the response times, in seconds from time zero, and
        NaN for no response. None, the default, skips the test for a wave that follows
        the response.
    by : str | list of str | None
        The conditions whose shapes are compared: ``"condition"`` for the events, which
        is the default, or columns of the metadata. None skips that test.
    methods : list | dict | None
        What to compare with the model, as in :func:`check_recovery`. The default adds
        nothing to peak picking and a constant guess.
    noise : Raw | Epochs | None
        A response-free recording with the same channels, rate and filters, and room for
        as many trials. None takes the trials less their responses.
    n_runs : int
        How often to plant each component. Default is 2. Each two runs share a fit, and
        one more holds noise alone. With few trials, more runs steady the scores.
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        Seeds the tests and the runs.
    n_jobs : int | None
        The number of runs to do at once. It does not change the result.
    %(verbose)s

    Returns
    -------
    checks : dict
        Each component's name mapped to its :class:`Recovery`. That of a
        :class:`ComponentModel` is ``"component"``. Print it to read all verdicts.

    See Also
    --------
    check_recovery : Fit one component and check it, in one call.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 40, snr=3, random_state=0)
    >>> model = mst.ComponentModel(0.05, 0.25, "neg", level=0.8).fit(epochs)
    >>> mst.check_model(model, epochs)["component"].verdict
    'latency'
    """
    if not isinstance(model, Model):
        raise TypeError(
            "model must be a fitted ComponentModel or MultiComponentModel, got "
            f"{type(model).__name__}."
        )
    methods, n_runs, seed = _check_arguments(rt, methods, n_runs, random_state, n_jobs)
    with log_level(verbose):
        reading = model._read_fitted(inst)
        if _are_new(reading):
            warn(
                "Most of these are not the trials that the model was fitted to. A copy "
                "of it was fitted to them, and the check is of that copy."
            )
            model = clone(model)
            reading = _fit_and_read(model, inst)
        return _run_check(model, reading, rt, by, methods, noise, n_runs, seed, n_jobs)


@fill_doc(check_model, ComponentModel)
def check_recovery(
    inst: mne.BaseEpochs,
    tmin: float | None,
    tmax: float | None,
    mode: Mode = "abs",
    channel: Cluster | None = None,
    *,
    contrast: Pair = None,
    shapes: str | None = None,
    rt: str | None = None,
    by: By = "condition",
    methods: Any = None,
    noise: mne.io.BaseRaw | mne.BaseEpochs | None = None,
    n_runs: int = 2,
    picks: Picks = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Recovery:
    """Test on your own recording whether single-trial numbers are real.

    First, five diagnostics test the component model's assumptions on the real trials.
    Then your component is planted in your noise, at its own size and with its own
    spread of latency and amplitude. Whole methods, fitting included, try to recover
    each trial's values. ``uses`` says which of three things may be used: each trial's
    latency, each trial's amplitude, and effects between conditions. The ``verdict``
    sums them up, as the first of these that holds:

    ``"none"``
        The real trials show no component, at p < 0.01. Nothing is usable.
    ``"artifact"``
        A blink or an eye movement makes the peak, or moves it. Nothing is usable.
    ``"misfit"``
        Another wave in the window moves on its own, so much that under 75 % of the 90 %
        intervals would hold. The result gives the model that remedies this.
    ``"latency"``
        All three are usable.
    ``"amplitude"``
        Each trial's amplitude is usable, and so are effects.
    ``"average"``
        Effects are usable, but not each trial's amplitude. Its latency may be. This is
        also the verdict whenever the window holds no peak of that ``mode``.

    To check a model with other settings, or with several components, use
    :func:`check_model`.

    Parameters
    ----------
    inst : Epochs
        The trials of all conditions, at least 10. They are not changed.
    tmin, tmax : float | None
        The window that holds the component, in seconds. Peak picking searches the part
        of it around the component's peak.
    mode : "neg" | "pos" | "abs"
        The direction of that peak.
    channel : str | list of str | dict | None
        Its channel. None takes the one where it is largest. A list of names is their
        mean, and a dict of names and weights any weighted sum. All methods are scored
        on that sum.
    contrast : tuple | None
        Two sets of trials, as in :class:`ComponentModel`. The component is then planted
        in as many trials as the second set has. Latency is scored on those, and
        amplitude on all.
    %(shapes)s
    %(rt)s
    %(by)s
    methods : list | dict | None
        What to compare with the component model, peak picking and a constant guess,
        which always run: any of ``"wavelet"``, ``"iterative-ica"`` and ``"subspace"``
        (None takes all three), and your own transformers or callables. Those take
        Epochs. They return Epochs or an array, whose peaks are picked, or a table with
        ``latency`` and ``amplitude``. A dict gives the names. For a cluster, a method
        whose table has a row for each channel is given the weighted sum alone.
    %(noise)s
    %(n_runs)s
    %(picks)s
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        Seeds the model and all that is planted.
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    result : Recovery
        With ``uses``, ``verdict``, ``diagnostics``, ``table``, ``model`` and ``plot``.

    See Also
    --------
    add_to_report : Lay the result out for reviewers.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 40, snr=3, random_state=0)
    >>> mst.check_recovery(epochs, 0.05, 0.25, "neg", methods="wavelet").verdict
    'latency'
    """
    methods, n_runs, seed = _check_arguments(rt, methods, n_runs, random_state, n_jobs)
    with log_level(verbose):
        epochs = as_container(inst, ["Epochs"], "check_recovery")
        model = ComponentModel(
            tmin,
            tmax,
            mode,
            channel,
            contrast=contrast,
            shapes=shapes,
            picks=picks,
            random_state=seed,
        )
        reading = _fit_and_read(model, epochs)
        found = _run_check(model, reading, rt, by, methods, noise, n_runs, seed, n_jobs)
    return found[MODEL]


def _fit_and_read(model: Model, epochs: mne.BaseEpochs) -> Reading:
    with warnings.catch_warnings():  # the verdict says so
        warnings.filterwarnings("ignore", "There is no evidence|.* looks ocular")
        model.fit(epochs)
    with silence(True):  # the fit has named the unusable trials
        return model._read_fitted(epochs)


def _are_new(reading: Reading) -> bool:
    """Tell whether the model knows under half of the trials."""
    model, signals = reading.fit.model, reading.signals
    trials = model.basis.analyse(signals.of_trials(signals.usable_trials))
    return bool(2 * np.sum(model.folds.of(trials) == NEW) > len(trials) >= LEAST_TRIALS)


def _check_arguments(
    rt: Any, methods: Any, n_runs: Any, random_state: Any, n_jobs: Any
) -> tuple[dict[str, Any], int, int]:
    """Return the methods by name, the number of runs and the seed, before any fit."""
    methods, n_runs = name_methods(methods), check_integer("n_runs", n_runs, at_least=1)
    check_n_jobs(n_jobs)
    if not isinstance(rt, str | None):
        raise TypeError(
            f"rt must name a column of the metadata, got a {type(rt).__name__}."
        )
    seed = draw_seed(random_state)
    if isinstance(random_state, int | np.integer):
        seed = int(random_state)  # so that the model is that of measure_component
    return methods, n_runs, seed


def _run_check(
    model: Model,
    reading: Reading,
    rt: str | None,
    by: By,
    methods: dict[str, Any],
    noise: Any,
    n_runs: int,
    seed: int,
    n_jobs: int | None,
) -> Checks:
    """Diagnose the real trials, make a scenario like them, and score it."""
    real = RealTrials(reading, model.level, seed)
    if is_own_noise := noise is None:
        noise = own_noise(reading, real.rows, real.view, seed)
    else:
        noise = given_noise(noise, reading.signals, real.rows.sum())
    diagnostics = diagnose(real, rt, by)
    scenario = Scenario(real.fit, real.on_found_peaks(), noise)
    scorer = Scorer(scenario, reading, methods, model.level, seed)

    has_any = any(x.presence.is_present for x in real.fit.components)
    pairs = [2] * (n_runs // 2) + [1] * (n_runs % 2)
    counts = pairs * has_any + [0] * n_null_runs(n_runs)
    seeds = np.random.default_rng(seed).integers(2**31, size=len(counts)).tolist()
    batches = parallel_map(
        scorer.run,
        zip(counts, seeds, strict=True),
        total=len(counts),
        n_jobs=n_jobs,
        label="Checking recovery",
        unit="run",
    )
    runs = [run for batch in batches for run in batch]
    checks, by_component = Checks(), zip(*runs, strict=True)
    for part, own, tests in zip(reading.parts, by_component, diagnostics, strict=True):
        scores = pd.concat(x.scores.reindex(columns=COLUMNS).astype(float) for x in own)
        table = scores.groupby(level=0, sort=False).mean().rename_axis("method")
        checks[MODEL if part.name is None else part.name] = Recovery(
            table, own[0].trials, model, n_runs, seed, is_own_noise, tests, part.name
        )
    return checks
