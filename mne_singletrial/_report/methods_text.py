"""The methods paragraphs, with all that is needed to repeat an analysis."""

from collections.abc import Sequence
from importlib.metadata import version

import numpy as np
import pandas as pd

from mne_singletrial import __version__
from mne_singletrial._mne import window_ends
from mne_singletrial._report.effect_tests import Effects
from mne_singletrial._report.people_report import check_sentences
from mne_singletrial._utils import listed
from mne_singletrial.component import Component, group_name
from mne_singletrial.study import OVERLAP, SIDES, Study
from mne_singletrial.validation import MODEL, Recovery, n_null_runs

_DIRECTIONS = {"neg": "negative", "pos": "positive", "abs": "largest"}
_METHODS_OF_PAPERS = {
    "Iyer and Zouridakis (2005), Estimation of brain responses based on independent "
    "component analysis and wavelet denoising.": {"wavelet", "iterative-ica"},
    "Yusoff, Kamel and Hani, Single-trial extraction of visual evoked potentials from "
    "the brain.": {"subspace"},
}
_SME_PAPER = (
    "Luck, Stewart, Simmons and Rhemtulla (2021). Standardized measurement error: A "
    "universal metric of data quality for averaged event-related potentials. "
    "Psychophysiology, 58(6), e13793."
)
_STEPS = {
    (OVERLAP, "removed"): "The responses to neighbouring events were estimated by "
    "regression on the continuous recording, and subtracted from each trial",
    (OVERLAP, "left in"): "Successive trials overlapped, which was not corrected",
    (SIDES, "taken"): "Each pair of channels was turned into contralateral less "
    "ipsilateral",
}
_FORMULA = (
    "The terms of '{}' were estimated in each person and tested across people by F "
    "tests, with Greenhouse-Geisser and Satterthwaite degrees of freedom, and with "
    "Holm's correction over all components, measures and terms."
)
_SHAPES = (
    " Each trial's amplitude and its interval allowed for the wave of its own group of "
    "'{}', which was learned from the other folds, without that trial's label."
)
_BORROWING = (
    "The prior of each person's templates, noise and spreads came from the other "
    "people, and latency and size had wide priors."
)
_DIFFERENCE_TESTS = {
    "within": "Each person's difference was tested across people with Student's t.",
    "between": "The people's means were compared with Welch's t.",
}
_SLOPE_TESTS = {
    "within": "Each person's slopes were tested across people with Student's t.",
    "between": "The people's means were regressed by least squares, with standard "
    "errors that allow for unequal variances (HC3).",
}


def versions() -> str:
    """Name the software that results depend on."""
    libraries = ("mne", "numpy", "scipy", "PyWavelets")
    others = ", ".join(f"{name} {version(name)}" for name in libraries)
    return f"mne-singletrial {__version__} ({others})"


def references(recovery: Recovery) -> list[str]:
    """Cite the papers of the methods that were compared."""
    used = set(recovery.table.index)
    return [paper for paper, methods in _METHODS_OF_PAPERS.items() if methods & used]


def recovery_methods(checks: Sequence[Recovery]) -> str:
    """Describe the model of one person's components, and their check."""
    recovery = checks[0]
    model, n_trials = recovery.model, max(x.component.n_trials for x in checks)
    noise = (
        "the trials less a posterior draw of each one's response"
        if recovery.own_noise
        else "a separate response-free recording"
    )
    n_null = _count(n_null_runs(recovery.n_runs), "run", "runs")
    planting = (
        f"In {recovery.n_runs} runs the denoised template was planted in it, with the "
        f"estimated spreads of latency and amplitude, and in {n_null} nothing was."
        if any(x.component.is_present for x in checks)
        else f"With no evidence of a component, it was left alone in {n_null}."
    )
    channels = _count(len(model.ch_names_), "channel", "channels")
    return (
        f"Single-trial latency and amplitude were estimated with {versions()}, from "
        f"{n_trials} trials of {channels} at {model.sfreq_:g} Hz. "
        f"{' '.join(map(_model_sentences, checks))} The noise was Gaussian, and "
        "correlated in space and time. Each trial was measured by a template fitted "
        "without it (five folds). Single trials' values are posterior means, with "
        f"{100 * model.level:g} % intervals. A group's latency and jitter maximise its "
        "marginal likelihood, and its amplitude is the mean of its trials' voltages, "
        "without shrinkage. Groups have 95 % intervals, and any tests of them were "
        "two-sided, with Holm's correction. A component was tested for by random "
        "changes of the signs of runs of trials. For the recovery check, noise was "
        f"taken from {noise}. {planting} The random seed was {recovery.seed}."
    )


def _model_sentences(recovery: Recovery) -> str:
    model, component = recovery.model, recovery.component
    asked, times, channel = component.asked, np.asarray(model.times_), component.channel
    start, stop = window_ends(asked.tmin, asked.tmax, times)
    others = [repr(x) for x in model.components_.index.drop(recovery.name or MODEL)]
    since = "" if asked.lock is None else f" around '{asked.lock}'"
    beside = f", beside {listed(others)} and a steady wave" if others else ""
    labels = "All conditions were pooled"
    if asked.contrast is not None:
        first, second = map(group_name, asked.contrast)
        labels = f"The component was what the trials '{second}' have and '{first}' lack"
    if component.has_latency:
        usual = (stop - start) * (0.75 if others or since else 0.5)
        shift = usual if asked.max_shift is None else asked.max_shift
        peak = _DIRECTIONS[asked.mode]
        shape = (
            f"a template of at most {model.rank} spatial patterns, scaled and shifted "
            f"by up to {1e3 * shift:.0f} ms"
        )
        meaning = (
            f"Latency is the time of the template's {peak} peak on {channel}, "
            "and amplitude the voltage there at each trial's own latency."
        )
    else:
        shape = "a scaled slow wave without a latency"
        meaning = f"Amplitude is the mean voltage in that window on {channel}."
    tests = recovery.diagnostics.query("status != 'not_tested'")["status"]
    results = listed([f"{name}: {status}" for name, status in tests.items()])
    diagnostics = results and f" The model was tested on the real trials ({results})."
    lead = f"For {recovery.name}, from" if others else "From"
    return (
        f"{lead} {1e3 * start:z.0f} to {1e3 * stop:z.0f} ms{since}, each trial was "
        f"modelled as {shape}{beside}. {labels}. {meaning}{_shapes(asked)}{diagnostics}"
    )


def _shapes(component: Component) -> str:
    return _SHAPES.format(component.shapes) * bool(component.shapes)


def study_methods(
    study: Study, effects: Effects | None, preparation: str
) -> tuple[str, list[str]]:
    """Describe a whole study, and list the papers that the paragraph cites."""
    settings, people = study.settings, study.people
    counted = people[people["status"] != "excluded"]
    measured = counted.drop_duplicates("person")
    n_out = people["person"].nunique() - len(measured)
    start, stop = study.grand_average.times[[0, -1]]
    has_lock = any(x.lock for x in study.components.values())
    several = len(study.components) > 1 or has_lock
    tests = _test_sentences(effects) if effects else []
    formula = effects and effects.question.formula
    sentences = [
        with_steps(preparation, study),
        f"Single-trial latencies and amplitudes were estimated with {versions()}, in "
        f"{_count(len(measured), 'person', 'people')} with "
        f"{_range(counted['n_trials'])} trials and {_range(measured['n_channels'])} "
        f"channel{'s' * int(measured['n_channels'].max() > 1)} each, in epochs from "
        f"{1e3 * start:.0f} to {1e3 * stop:.0f} ms.",
        "Trials that were flat, NaN, copied or outlying, or lacked a component's "
        "event, are not counted."
        * bool((counted["n_trials"] < counted["n_epochs"]).any()),
        f"{_count(n_out, 'more person', 'more people')} could not be measured."
        * bool(n_out),
        "The components were found in the grand average of all conditions."
        * study.were_found,
        *(
            _component_sentence(study, k) + _shapes(x)
            for k, x in study.components.items()
        ),
        "Channels and peaks that were not set beforehand were chosen once, from the "
        "grand average of all conditions.",
        "In each person, a trial was modelled as a template of at most "
        f"{settings.rank} spatial patterns{' for each component' * several}, shifted "
        f"and scaled,{' plus a steady wave,' * several} in Gaussian noise that is "
        "correlated in space and time. Each trial was measured by templates that were "
        "fitted without it (five folds). Amplitude is the voltage at each trial's own "
        "latency, and jitter is the SD of the latencies, corrected for measurement "
        "error.",
        _BORROWING * settings.borrow,
        *_check_sentences(study),
        *tests,
        _FORMULA.format(formula) * bool(formula),
        f"The intervals of tests are at 95 %, and those of single trials at "
        f"{100 * settings.level:g} %. The random seed was {settings.seed}.",
    ]
    return " ".join(filter(None, sentences)), [_SME_PAPER] if tests else []


def with_steps(preparation: str, study: Study) -> str:
    """Add the steps of the preparation that the trials themselves tell of."""
    n_people = study.people.query("status != 'excluded'")["person"].nunique()
    steps = [
        text + f" in {n} of the people" * (n < n_people) + "."
        for step, text in _STEPS.items()
        if (n := study._n_prepared(*step))
    ]
    return " ".join([preparation, *steps]).strip()


def _component_sentence(study: Study, name: str) -> str:
    component, times = study.components[name], study.grand_average.times
    own = study.people[study.people["component"] == name].dropna(subset="channel")
    start, stop = window_ends(component.tmin, component.tmax, times)
    peak, channel = _DIRECTIONS[component.mode], study.channels.loc[name, "ch_name"]
    text = (
        f"{name} was the {peak} wave at {channel} from {1e3 * start:.0f} to "
        f"{1e3 * stop:.0f} ms" + f" around '{component.lock}'" * bool(component.lock)
    )
    if component.contrast is not None:
        first, second = map(group_name, component.contrast)
        text += f" that the trials '{second}' have and '{first}' lack"
    if study.settings.borrow:
        p_value = own["p_value"].iloc[0]
        result = "found it (p < 0.01)" if p_value < 0.01 else "did not find it"
        return f"{text}; a sign-flip test on all people together {result}."
    n_found = (own["status"] != "no_component").sum()
    found = f"{n_found} of {len(own)} people"
    return f"{text}; a sign-flip test found it (p < 0.01) in {found}."


def _check_sentences(study: Study) -> list[str]:
    people = study.people[study.people["status"] != "excluded"]
    sentences = []
    if people["status"].isin(["no_component", "no_latency"]).any():
        sentences.append(
            "A component that was not found, or was a slow wave, has only an amplitude."
            if study.settings.borrow
            else "People without a component, or in whom it was a slow wave, were left "
            "out of its latency and jitter, and kept for its amplitude."
        )
    if study.settings.check:
        sentences.append(
            "Models were tested on the real trials, and by recovering components that "
            "were planted in the noise."
        )
    return sentences + check_sentences(study)


def _test_sentences(effects: Effects) -> list[str]:
    sentences = []
    for kind, tests in (("difference", _DIFFERENCE_TESTS), ("slope", _SLOPE_TESTS)):
        if (tested := effects.of_kind(kind).dropna(subset="p_value")).empty:
            continue
        if kind == "difference":
            what = "'{second}' was compared with '{first}'".format_map(tested.iloc[0])
        else:
            terms = listed([repr(x) for x in tested["term"].unique()])
            what = f"Latency and amplitude were regressed on {terms}"
        sentences.append(f"{what} in {_range(tested['n_people'])} people.")
        sentences += [tests[x] for x in tested["design"].unique()]
    if sentences:
        sentences.append(
            "These tests were two-sided, with Holm's correction over all of them. They "
            "were repeated on the classical peak latency and mean amplitude, and the "
            "precision of all measures is given as the standardised measurement error "
            "(Luck et al., 2021)."
        )
    return sentences


def _count(n: int, one: str, many: str) -> str:
    return f"{n} {one if n == 1 else many}"


def _range(counts: pd.Series) -> str:
    least, most = int(counts.min()), int(counts.max())
    return f"{least}" if least == most else f"{least} to {most}"
