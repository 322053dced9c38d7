"""The sections on a study: its answer, grand averages, effects and methods."""

import warnings
from collections.abc import Sequence

import mne

from mne_singletrial import viz
from mne_singletrial._report.answer import Answer, answer, sentence, subject
from mne_singletrial._report.component_report import MOST_GROUPS, add_to_report
from mne_singletrial._report.effect_tables import add_tests
from mne_singletrial._report.effect_tests import LEVEL, Effects, Question
from mne_singletrial._report.methods_text import study_methods
from mne_singletrial._report.page import Page
from mne_singletrial._report.people_report import add_people, check_sentences
from mne_singletrial._utils import check_type, fill_doc, warn
from mne_singletrial.component import By, Pair
from mne_singletrial.study import Study


@fill_doc(add_to_report)
def add_study_to_report(
    report: mne.Report,
    study: Study,
    by: By = "condition",
    groups: Pair = None,
    *,
    on: str | Sequence[str] | None = None,
    formula: str | None = None,
    title: str = "Study",
    notes: Sequence[str] = (),
) -> mne.Report:
    """Add a whole study to a report, with a methods paragraph for a paper.

    It opens with what was found, how sure that is, and whether the plain averages
    agree. Then come the grand averages, the effects with a dot for each person, what
    the check found, the people, and the methods. Times are in milliseconds, and the
    tests have 95 percent intervals, whatever the study's ``level``.

    Parameters
    ----------
    %(report)s
    study : Study
        The result of :func:`measure_study`.
    by : str | list of str
        The columns that make the groups, as in :meth:`Study.compare`. Default is
        ``"condition"``.
    groups : tuple | None
        The two groups to compare. With the default, None, there is a comparison only if
        ``by`` gives two.
    on : str | list of str | None
        Columns to regress on, as in :meth:`Study.regress`.
    formula : str | None
        A design to test, as in :meth:`Study.test`.
    %(title)s
    notes : list of str
        Remarks to list under the answer.

    Returns
    -------
    report : mne.Report
        The same report.

    Examples
    --------
    >>> import mne, mne_singletrial as mst
    >>> simulate = mst.simulation.simulate_epochs
    >>> people = {k: simulate("n100", 20, snr=2, random_state=k) for k in range(3)}
    >>> n100 = {"N100": mst.Component(0.05, 0.25, "neg")}
    >>> study = mst.measure_study(people, n100, check=False)
    >>> report = mst.add_study_to_report(mne.Report(), study)
    """
    page = Page(report, title)
    check_type("study", study, Study)
    # First, so that an error adds nothing.
    effects = Effects.across_people(study, Question(by, groups, on, formula))
    for note in effects.notes:
        warn(note)
    add_study(page, study, effects, [notes] if isinstance(notes, str) else notes)
    return report


def add_study(
    page: Page,
    study: Study,
    effects: Effects,
    notes: Sequence[str],
    preparation: str = "",
) -> Answer:
    """Add all sections. `preparation` says how the recordings became trials."""
    found = answer(effects, _components(study), _checks(study))
    found.add(page, [*study.notes, *notes, *effects.notes])
    with warnings.catch_warnings():  # the tests have given them
        warnings.simplefilter("ignore", RuntimeWarning)
        shown = effects.question.by if effects.n_groups <= MOST_GROUPS else None
        page.add_figure(
            "Grand averages",
            viz.plot_grand_averages(study, shown, show=False),
            "The mean of the people's plain averages, with a band of one standard "
            "error. The component's window is grey.",
        )
        if (values := effects.contributions) is not None and values["value"].count():
            page.add_figure(
                "Effects in each person",
                viz.draw_effects(study._at_level(LEVEL), values),
                "Each dot is a person. A black bar is their mean, with its 95 % "
                "interval. Beside the model stand the peak latency and the window's "
                "mean amplitude of each person's plain average.",
            )
    add_tests(page, effects, "Effects")
    add_people(page, study)
    paragraph, papers = study_methods(study, effects, preparation)
    page.add("Methods", paragraph, notes=papers)
    return found


def _components(study: Study) -> str:
    """Say where each component peaks, and in how many people it was found."""
    measured, sentences = study.people.query("status != 'excluded'"), []
    for name, own in measured.groupby("component", sort=False):
        what, channel = subject(str(name)), study.channels.loc[name, "ch_name"]
        lock, latencies = study.components[str(name)].lock, own["latency"].dropna()
        text = f"{what} is a slow wave on {channel}"
        if len(latencies):
            since = f" from '{lock}'" * bool(lock)
            peak = f"{1e3 * latencies.mean():z.0f} ms{since}"
            text = f"{what} peaks around {peak} on {channel}"
        if (n_found := (own["status"] != "no_component").sum()) < len(own):
            text += f", and was found in {n_found} of {len(own)} people"
        sentences.append(
            sentence(text if n_found else f"there is no evidence of {what}")
        )
    return " ".join(sentences)


def _checks(study: Study) -> list[str]:
    people = study.people
    text = " ".join(check_sentences(study)) or "Nobody's numbers were checked."
    if n_out := people.loc[people["status"] == "excluded", "person"].nunique():
        text += (
            f" Of {people['person'].nunique()} people, {n_out} could not be measured."
        )
    if (people["warnings"] + people["findings"] + people["exclusion"] != "").any():
        text += " The report has findings or warnings after its tests."
    return [text]
