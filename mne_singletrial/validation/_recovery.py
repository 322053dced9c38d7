"""Plant the user's own component in their own noise, and see what methods find."""

import warnings
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.copies import find_copies
from mne_singletrial._bridge import (
    Picks,
    as_container,
    check_same_times,
    cut_trials,
    fill_padding,
    kind_of,
    make_epochs,
    match_channels,
    read,
)
from mne_singletrial._runtime import (
    RandomState,
    Verbose,
    blaming,
    check_integer,
    check_n_jobs,
    draw_seed,
    log_level,
    parallel_map,
    warn,
)
from mne_singletrial.measurement import ComponentModel
from mne_singletrial.measurement._component.groups import Pair
from mne_singletrial.measurement._peaks import Mode
from mne_singletrial.validation._contenders import Target, line_up, name_methods
from mne_singletrial.validation._experiment import SETS, Experiment
from mne_singletrial.validation._result import COLUMNS, Recovery

# The least that is planted, so that there is something to correlate with.
_LEAST_JITTER, _LEAST_GAIN_SD = 0.005, 0.05  # of the window, and of the gain


def check_recovery(
    inst: mne.BaseEpochs,
    tmin: float | None,
    tmax: float | None,
    mode: Mode = "abs",
    channel: str | None = None,
    *,
    contrast: Pair = None,
    methods: Any = None,
    noise: mne.io.BaseRaw | mne.BaseEpochs | None = None,
    n_runs: int = 5,
    picks: Picks = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Recovery:
    """Test on your own recording whether single-trial numbers are real.

    Your component is planted in your noise, at its own size and with its own spread of
    latency and amplitude. Whole methods, fitting included, then try to recover each
    trial's values. The ``verdict`` is the first of these that holds:

    ``"none"``
        The real trials show no component, at p < 0.01.
    ``"latency"``
        The component model recovers latency with r ≥ 0.7, and amplitude with r ≥ 0.5 or
        to within 15 %.
    ``"amplitude"``
        It recovers amplitude with r ≥ 0.5.
    ``"average"``
        A component is there, but single trials say little. This is also the verdict
        whenever the window holds no peak of that ``mode``.

    The planted response keeps its shape, as the model assumes. The check cannot tell
    whether yours does.

    Parameters
    ----------
    inst : Epochs
        The trials of all conditions, at least 10. They are not changed.
    tmin, tmax : float | None
        The window that holds the component, in seconds. Peak picking searches the part
        of it around the component's peak.
    mode : "neg" | "pos" | "abs"
        The direction of that peak.
    channel : str | None
        Its channel. None takes the one where it is largest.
    contrast : tuple | None
        Two sets of trials, as in :class:`ComponentModel`. The component is then planted
        in as many trials as the second set has. Latency is scored on those, and
        amplitude on all.
    methods : list | dict | None
        What to compare with the component model, peak picking and a constant guess,
        which always run: any of ``"wavelet"``, ``"iterative-ica"`` and ``"subspace"``
        (None takes all three), and your own transformers or callables. Those take
        Epochs. They return Epochs or an array, whose peaks are picked, or a table with
        ``latency`` and ``amplitude``. A dict gives the names.
    noise : Raw | Epochs | None
        A response-free recording with the same channels, rate and filters, and room for
        as many trials. None takes the trials less their responses.
    n_runs : int
        How often to plant the component. As many runs have nothing planted.
    picks : str | array-like | slice | None
        The channels to use. None takes the good data channels.
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        Seeds the model and all that is planted.
    n_jobs : int | None
        The runs to do at once. It does not change the result.
    verbose : bool | str | int | None
        MNE's level of logging. The progress bar shows at ``"info"``.

    Returns
    -------
    result : Recovery
        With ``verdict``, ``table``, ``model`` and ``plot``.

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
    named, n_runs = name_methods(methods), check_integer("n_runs", n_runs, at_least=1)
    check_n_jobs(n_jobs)
    seed = draw_seed(random_state)
    if isinstance(random_state, int | np.integer):
        seed = int(random_state)  # so that the model is that of measure_component
    with log_level(verbose):
        epochs = as_container(inst, ["Epochs"], "check_recovery")
        model = ComponentModel(
            tmin, tmax, mode, channel, contrast=contrast, picks=picks, random_state=seed
        )
        with warnings.catch_warnings():  # the verdict says so
            warnings.filterwarnings("ignore", "There is no evidence")
            model.fit(epochs)
        experiment = _design(
            model, _noise_trials(model, epochs, noise, seed), named, seed
        )
        kinds = [True] * n_runs * model.has_component_ + [False] * n_runs
        seeds = np.random.default_rng(seed).integers(2**31, size=len(kinds)).tolist()
        jobs = zip(kinds, seeds, strict=True)
        options = {"label": "Checking recovery", "unit": "run"}
        runs = list(
            parallel_map(
                experiment.run, jobs, total=len(kinds), n_jobs=n_jobs, **options
            )
        )
    scores = pd.concat(pd.DataFrame(found).T for found, _ in runs)
    table = scores.groupby(level=0, sort=False).mean().reindex(columns=COLUMNS)
    trials = pd.DataFrame() if runs[0][1] is None else runs[0][1].reset_index(drop=True)
    return Recovery(
        table.rename_axis("method"), trials, model, n_runs, seed, noise is None
    )


def _noise_trials(
    model: ComponentModel, epochs: mne.BaseEpochs, noise: Any, seed: int
) -> Floats:
    """Return usable response-free trials on the fitted channels, less their mean."""
    if noise is None:
        with warnings.catch_warnings():  # the fit has named the unusable trials
            warnings.simplefilter("ignore", RuntimeWarning)
            epochs = _without_outliers(model, epochs)
            epochs = model.residuals(epochs, seed) if model.has_component_ else epochs
    else:
        with blaming("noise"):
            epochs = _as_trials(noise, model)
    signals = read(epochs, model.ch_names_)
    fill_padding(
        signals,
        signals.window(model.tmin, model.tmax)
        if noise is None
        else slice(0, signals.n_times),
    )
    trials, needed = signals.data[signals.usable_trials], model.template_.nave
    if len(trials) >= needed:
        trials = trials[~find_copies(trials)]
    if len(trials) < needed:
        raise ValueError(
            f"noise has room for {len(trials)} usable trials, but the check needs "
            f"{needed}. Give a longer recording, or None for the trials' own noise."
        )
    trials -= trials.mean(axis=0)
    trials *= np.sqrt(len(trials) / (len(trials) - 1))
    return trials


def _without_outliers(model: ComponentModel, epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Leave out the spoilt trials, which would decide the verdict on all the others."""
    status = model.measure(epochs)["status"].to_numpy()
    is_sound = ~np.isin(status, ["outlier", "flat", "nonfinite"])
    is_enough = is_sound.sum() >= model.template_.nave
    return epochs[is_sound] if "outlier" in status and is_enough else epochs


def _as_trials(noise: Any, model: ComponentModel) -> mne.BaseEpochs:
    inst = as_container(noise, ["Raw", "Epochs"], "check_recovery")
    match_channels(inst.info, model.ch_names_, "the data")
    is_raw, template = kind_of(inst) == "Raw", model.template_
    check_same_times(inst, model.sfreq_, None if is_raw else model.times_, "the data")
    if not is_raw:
        return inst
    return cut_trials(inst, 0, (len(template.times) - 1) / model.sfreq_, None)


def _design(
    model: ComponentModel, noise: Floats, named: dict[str, Any], seed: int
) -> Experiment:
    template, times = model.denoised_template_, model.template_.times
    start = times[0] if model.tmin is None else model.tmin
    stop = times[-1] if model.tmax is None else model.tmax
    jitter = model.jitter_ if model.has_latency_ else 0
    reach = max(2.5 * jitter, (stop - start) / 5, 2 / model.sfreq_)
    window = max(start, model.latency_ - reach), min(stop, model.latency_ + reach)
    mode = (
        model.mode if model.mode != "abs" else "pos" if model.amplitude_ > 0 else "neg"
    )
    wave = read(template, [model.channel_]).data[0, 0]
    size = float(np.interp(model.latency_, times, wave))
    target = Target(model.channel_, model.latency_, size, mode, window)

    refit = clone(model).set_params(channel=model.channel_, mode=mode, picks="all")
    has_response = np.ones(template.nave, bool)
    if model.n_contrast_ is not None:
        refit.set_params(contrast=SETS)
        has_response = np.repeat([False, True], model.n_contrast_)
    contenders = line_up(named, refit, target, seed)
    # It is the only one that some recordings, those without a baseline, do not suit.
    for name in [key for key, method in named.items() if method == "subspace"]:
        try:
            contenders[name].measure(make_epochs(noise[:2], template.info, times[0]))
        except ValueError as error:
            warn(f"The subspace filter is left out of the check. {error}")
            del contenders[name]
    jitter = max(jitter, _LEAST_JITTER * (stop - start))
    gain_sd = max(model.gain_sd_, _LEAST_GAIN_SD)
    return Experiment(
        noise, has_response, template, target, jitter, gain_sd, contenders
    )
