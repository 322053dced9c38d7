"""The sections on one person: the component model, its tests and its check."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import pandas as pd

from mne_singletrial import viz
from mne_singletrial._mne import as_container, cluster_of
from mne_singletrial._report.answer import Answer, answer, sentence, subject
from mne_singletrial._report.effect_tables import add_tests
from mne_singletrial._report.effect_tests import (
    Effects,
    Question,
    at_level,
    ch_types,
    unit_of,
)
from mne_singletrial._report.methods_text import recovery_methods, references
from mne_singletrial._report.page import Page, intervals, number
from mne_singletrial._utils import and_list, check_type, warn
from mne_singletrial.component import DEFAULT_MEASURES, By, ComponentModel, Pair
from mne_singletrial.measurement import realign
from mne_singletrial.validation import MODEL, Recovery

MOST_GROUPS = 8  # whose averages can be told apart
_MOST_FITTED = 6  # groups, which is as many as there are colours
_STATUSES = {
    "ok": "Measured, with evidence of a response.",
    "weak": "Little evidence of a response: the numbers are mostly the average's.",
    "unstable": "The latency depends much on which trials gave the template.",
    "absent": "The trial lacks the component of the contrast, and so has no latency.",
    "edge": "The latency may lie beyond the range that was searched.",
    "outlier": "Far larger than the other trials. Left out of the fit and the groups.",
    "no_component": "The trials share no component: the numbers describe noise.",
    "no_peak": "The template has no such peak: latency refers to an end of the window.",
    "no_latency": "A slow wave without a peak. Its amplitude is the window's mean.",
    "no_event": "The trial lacks the event that the component follows. Not measured.",
    "outside": "The window around the event is not wholly in the epoch. Not measured.",
    "confounded": "The component cannot be told from the other waves.",
    "flat": "A channel is flat. Not measured.",
    "nonfinite": "A sample is NaN or infinite. Not measured.",
}
_DIAGNOSTICS = (
    "These test the model's assumptions on the real trials. A fault counts as a misfit "
    "only if it is beyond doubt and makes many intervals miss their true value. "
    "'Intervals that hold' is the test's estimate of their coverage."
)
RECOVERY = (
    "Each column is a method that was run on simulated trials, whose true latencies "
    "and amplitudes are known. 'component' is the component model, 'peaks' picks each "
    "trial's peak, and 'constant' gives every trial the true mean. The others pick "
    "peaks after a denoiser. Latencies are of use only if their error is below the "
    "constant's. An amplitude's error includes any bias that all trials share. The "
    "correlation and slope are against the truth; 1 is perfect. 'Effect kept' is the "
    "share of a difference between two halves of the trials that the method reports. "
    "The last rows come from trials with no response, of which an honest method calls "
    "none ok."
)


def add_to_report(
    report: mne.Report,
    epochs: mne.BaseEpochs,
    recovery: Recovery | Mapping[str, Recovery],
    *,
    by: str | Sequence[str] | None = "condition",
    groups: Pair = None,
    title: str = "Single trials",
    notes: Sequence[str] = (),
) -> mne.Report:
    """Add a single-trial analysis to a report, for a reviewer to follow.

    It opens with what was found, how sure that is, and whether the plain averages
    agree. Then come each group's average, the trials, the template, the tests, the
    check, and the methods. Times are in milliseconds, and the groups' summaries and
    tests have 95 percent intervals, whatever the model's ``level``.

    Parameters
    ----------
    report : mne.Report
        The report. It is changed in place. If it was made with ``image_format="svg"``,
        it holds the figures as vectors.
    epochs : Epochs
        The trials that were checked.
    recovery : Recovery | dict
        The result of :func:`check_recovery` or :func:`check_model` for them, or one
        component's part of it.
    by : str | list of str | None
        What to group the trials by, as in :meth:`ComponentModel.summarize`.
    groups : tuple | None
        The two groups to compare. With the default, None, there is a comparison only if
        ``by`` gives two, or the model has a contrast.
    title : str
        The section's title. Anything but letters, digits and ``.,-`` becomes ``_``.
    notes : list of str
        Remarks to list under the answer.

    Returns
    -------
    report : mne.Report
        The same report.

    Examples
    --------
    >>> import mne, mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 40, snr=3, random_state=0)
    >>> result = mst.check_recovery(epochs, 0.05, 0.25, "neg", methods=[], n_runs=1)
    >>> report = mst.add_to_report(mne.Report(), epochs, result)
    """
    page = Page(report, title)
    given: Any = recovery
    each = list(given.values()) if isinstance(given, Mapping) and given else [given]
    for check in each:
        check_type("recovery", check, Recovery)
    model, checks = each[0].model, {x.name or MODEL: x for x in each}
    if len(checks) < len(each) or any(x.model is not model for x in each):
        raise ValueError("recovery must hold the checks of one model's components.")
    epochs = as_container(epochs, ["Epochs"], "add_to_report")
    notes = [notes] if isinstance(notes, str) else list(notes)
    # First, so that an error adds nothing.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        model.summarize(epochs, by)
    effects = Effects.across_trials(model, epochs, Question(by, groups), list(checks))
    for warning in caught:  # the reader must see them too
        warn(str(warning.message), warning.category)
    warned = [str(warning.message) for warning in caught]
    add_recording(page, model, epochs, checks, effects, notes, warned)
    add_methods(page, checks)
    return report


def add_recording(
    page: Page,
    model: Any,
    epochs: mne.BaseEpochs,
    checks: Mapping[str, Recovery],
    effects: Effects,
    notes: Sequence[str],
    warned: Sequence[str],
) -> Answer:
    """Add all but the methods, for the checked components or else for all."""
    names = list(checks or model.components_.index)
    verdicts = [
        f"{name}: " * (len(model.components_) > 1) + check.headline
        for name, check in checks.items()
    ]
    found = answer(
        effects,
        " ".join(_component(model, name) for name in names),
        verdicts or ["These numbers were not checked."],
        [name for name, x in checks.items() if not x.uses.loc["effects", "usable"]],
    )
    warned = list(dict.fromkeys([*warned, *effects.notes]))
    found.add(page, [*notes, *["Read the warnings below the averages."] * bool(warned)])
    by, n_groups = effects.question.by, effects.n_groups
    with warnings.catch_warnings():  # they would only repeat those of the tests
        warnings.simplefilter("ignore", RuntimeWarning)
        is_few = n_groups <= MOST_GROUPS
        page.add_figure(
            "Averages",
            viz.draw_averages(model, epochs, by if is_few else None, predict=False),
            ("Each group's plain average" if is_few else "The average of all groups")
            + ", with a band of one standard error. A component's window is grey.",
        )
        if warned:
            page.add("Warnings", notes=warned)
        table = model.measure(epochs)
        if checks:
            _add_figures(page, model, epochs, checks, table)
        if (model.components_.loc[names, "status"] != "no_component").any():
            if checks:
                shown = by if n_groups <= _MOST_FITTED else None
                _add_fitted_average(page, model, epochs, shown)
            _add_summary(page, model, at_level(model).summarize(epochs, by), names)
    add_tests(page, effects, "Comparison")
    for name, check in checks.items():
        whose = f", {name}" * (len(checks) > 1)
        add_verdict(page, check, whose=whose)
        page.add(f"Recovery check{whose}", RECOVERY, table=check.readable())
        caption = (
            "Each dot is a simulated trial. A perfect method puts them all on the line."
            if check.component.is_present
            else "The trials held no response."
        )
        page.add_figure(f"Recovery plot{whose}", check.plot(show=False), caption)
        counts = _own_rows(table, check.name)["status"].value_counts()
        statuses = counts.rename_axis("Status").reset_index(name="Trials")
        statuses["Meaning"] = [_STATUSES[status] for status in counts.index]
        page.add(f"Trials by status{whose}", table=statuses)
    return found


def add_methods(
    page: Page, checks: Mapping[str, Recovery], preparation: str = ""
) -> None:
    """Add the methods. `preparation` says how the recording became trials."""
    each = list(checks.values())
    text = f"{preparation} {recovery_methods(each)}".strip()
    page.add("Methods", text, notes=references(each[0]))


def add_verdict(
    page: Page, recovery: Recovery, notes: Sequence[str] = (), whose: str = ""
) -> None:
    """Add the verdict in bold, its grounds, and the diagnostics."""
    page.add(f"Verdict{whose}", recovery.grounds, lead=recovery.headline, notes=notes)
    if recovery.component.is_present and len(tests := recovery.diagnostics):
        shown = {
            "Status": tests["status"].str.replace("_", " "),
            # That of a test which passed is within its own error.
            "Intervals that hold (%)": [
                "–" if status == "ok" else number(100 * x, ".0f")
                for status, x in tests[["status", "coverage"]].to_numpy()
            ],
            "Finding": tests["finding"],
        }
        table = pd.DataFrame(shown).rename_axis(None)
        page.add(f"Diagnostics{whose}", _DIAGNOSTICS, table=table)


def _component(model: Any, name: str) -> str:
    """Say where a component peaks, if it was found."""
    facts, what = model.components_.loc[name], subject(name)
    if facts["status"] == "no_component":
        return sentence(f"there is no evidence of {what}")
    if facts["status"] in ("no_latency", "no_peak"):
        return sentence(f"{what} has no peak in its window on {facts['channel']}")
    factor, unit = unit_of("amplitude", ch_types(model)[name])
    lock = None if isinstance(model, ComponentModel) else model.components[name].lock
    since = f" from '{lock}'" * bool(lock)
    return sentence(
        f"{what} peaks at {1e3 * facts['latency']:z.0f} ms{since} on "
        f"{facts['channel']}, with {factor * facts['amplitude']:z.1f} {unit}"
    )


def _own_rows(table: pd.DataFrame, name: str | None) -> pd.DataFrame:
    if name is None:
        return table
    own = table[table["component"] == name]
    return own.drop(columns="component").reset_index(drop=True)


def _add_figures(
    page: Page,
    model: Any,
    epochs: mne.BaseEpochs,
    checks: Mapping[str, Recovery],
    table: pd.DataFrame,
) -> None:
    first = next(iter(checks.values()))
    if len(model.components_) == 1 and first.component.asked.lock is None:
        return _add_trials(page, first, epochs, _own_rows(table, first.name))
    for name, check in checks.items():
        shown: dict[str, Any] = {"picks": [check.component.channel], "show": False}
        page.add_figure(
            f"Trials, {name}",
            viz.plot_component_trials(model, epochs, order=name, **shown),
            "Each row is a trial, in order of this component's latency. Sorting lines "
            "up some noise. The evidence is in the verdict.",
        )
    page.add_figure(
        "Templates",
        viz.plot_components(model, show=False),
        "Each component's average, without the others and corrected for its jitter.",
    )


def _add_trials(
    page: Page, recovery: Recovery, epochs: mne.BaseEpochs, table: pd.DataFrame
) -> None:
    model, channel = recovery.model, recovery.component.channel
    shown: dict[str, Any] = {"picks": [channel], "show": False}
    if not recovery.component.is_present:
        figure = viz.plot_trials(epochs, titles=["Recorded"], **shown)
        caption = "Each row is a trial. Below is their average, ± one standard error."
        page.add_figure("Trials", figure, caption)
        return
    is_timed = table["latency"].notna().any()
    key = "latency" if is_timed else "amplitude"
    figure = viz.plot_trials(
        epochs,
        model.transform(epochs),
        latencies=table if is_timed else None,
        order=table[key].to_numpy().argsort(),
        titles=("Recorded", "Fitted"),
        **shown,
    )
    page.add_figure(
        "Trials before and after",
        figure,
        f"Each row is a trial, in order of estimated {key}. The fitted trials are "
        "clean by construction, and sorting lines up some noise. The evidence is in "
        "the verdict. The band is one standard error.",
    )
    is_single = isinstance(model, ComponentModel)
    plot = viz.plot_template if is_single else viz.plot_components
    template = plot(model, show=False)
    if not is_timed:
        page.add_figure("Template", template, "The average in the window.")
        return
    page.add_figure(
        "Template",
        template,
        "The average after correcting each trial's latency, with its "
        f"{100 * model.level:g} % confidence band.",
    )
    page.add_figure(
        "Latencies",
        viz.plot_latencies(table, show=False),
        f"Each trial's latency, with its {100 * model.level:g} % interval.",
    )
    aligned = realign(epochs, table, picks=list(cluster_of(channel, epochs.ch_names)))
    page.add_figure(
        "Realigned average",
        viz.plot_realigned(epochs, aligned, **shown),
        "Jitter flattens the plain average. Realigning also lines up a little noise. "
        "The bands are one standard error.",
    )


def _add_fitted_average(page: Page, model: Any, epochs: mne.BaseEpochs, by: By) -> None:
    page.add_figure(
        "Fitted average",
        viz.plot_fitted_average(model, epochs, by, show=False),
        "The model's prediction is dashed, and the real average has a band of one "
        "standard error. Where they part in a grey window, the trials hold something "
        "that the model does not describe.",
    )


def _add_summary(
    page: Page, model: Any, summary: pd.DataFrame, names: Sequence[str]
) -> None:
    blocks, facts = [], model.components_.loc[names].query("status != 'no_component'")
    for name in facts.index:
        own = _own_rows(summary, None if isinstance(model, ComponentModel) else name)
        shown = own.loc[:, :"n_trials"].rename(columns={"n_trials": "Trials"})
        if len(names) > 1:
            shown = shown.set_axis([name] * len(shown))
        for measure in DEFAULT_MEASURES:
            factor, unit = unit_of(measure, ch_types(model)[name])
            shown[f"{measure.capitalize()} ({unit})"] = intervals(own, measure, factor)
        blocks.append(shown.assign(Status=own["status"].to_numpy()))
    table = pd.concat(blocks).fillna("–")
    page.add(
        "Summary",
        "Each group's mean latency, jitter (the SD of its true latencies) and mean "
        f"amplitude on {and_list(facts['channel'].unique())}, with 95 % intervals. All "
        "groups share one template, so overlapping intervals are no test.",
        table=table[[*table.columns.drop("Status"), "Status"]],
    )
