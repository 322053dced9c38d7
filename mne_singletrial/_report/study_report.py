"""The sections on a study: its grand averages, effects, people and methods."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import mne
import pandas as pd

from mne_singletrial import viz
from mne_singletrial._mne import display_unit
from mne_singletrial._report.component_report import add_to_report
from mne_singletrial._report.methods_text import study_methods
from mne_singletrial._report.page import Page, intervals, number, p_value
from mne_singletrial._utils import check_type, fill_doc, listed, warn
from mne_singletrial.component import By, MultiComponentModel, Pair
from mne_singletrial.study import LOST, AmongPeople, Study

_MOST_GROUPS = 8  # whose grand averages can be told apart
_MOST_COUNTED = 4  # conditions, whose counts fit in a cell
_NAME_TWO = "Name two of them to have them compared."
_PEOPLE = (
    "Each person's peak in all of their trials. Jitter is the SD of the true "
    "latencies. The verdict says what single trials can tell: 'latency' that both "
    "latency and amplitude are usable, 'amplitude' that only amplitude is, 'average' "
    "that only means are, and 'none' that no component was found. 'misfit' and "
    "'artifact' say that the trials contradict the model. No verdict excludes anybody "
    "from a test."
)
NO_DIAGNOSIS = "This comparison is for research, and is no diagnosis."
_STANDING = (
    "The percentile is the percentage of people like those of the norm who would "
    "measure lower. Intervals are at {level}, and the p values are two-sided and "
    "uncorrected. 'weak' says that this person's error exceeds the norm's SD, so that "
    "hardly any difference could be found."
)
_TERMS = (
    "Each term is tested across people. The degrees of freedom assume neither "
    "sphericity nor equal variances, and Holm's correction covers the whole table. The "
    "classical measures are the peak latency and the mean amplitude."
)
_ACCOUNT = (
    "The events that were found, those that were lost at each step, and the trials "
    "that are left. Saved epochs tell only of the losses that their drop log holds."
)


class Effects(NamedTuple):
    """A study's tests, and the warnings that they gave."""

    by: By
    n_groups: int  # all that `by` makes, compared or not
    differences: pd.DataFrame | None
    contributions: pd.DataFrame | None  # the people's values behind the differences
    slopes: pd.DataFrame | None
    notes: list[str]
    formula: str | None = None
    terms: pd.DataFrame | None = None  # its tests

    @classmethod
    def across_people(
        cls, study: Study, by: By, groups: Pair, on: Any, formula: str | None = None
    ) -> "Effects":
        """Test across the people of a study."""
        found = _run_tests(study._compare, study.regress, study, by, groups, on)
        if formula is None:
            return found
        with warnings.catch_warnings(record=True, action="always") as caught:
            terms = study.test(formula)
        # More than two groups need no naming then.
        notes = [x for x in found.notes if not x.endswith(_NAME_TWO)]
        notes += dict.fromkeys(
            str(x.message) for x in caught if x.category is RuntimeWarning
        )
        return found._replace(notes=notes, formula=formula, terms=terms)

    @classmethod
    def across_trials(
        cls,
        model: MultiComponentModel,
        epochs: mne.BaseEpochs,
        study: Study,
        by: By,
        groups: Pair,
        on: Any,
    ) -> "Effects":
        """Test across the trials of a study's only person."""

        def compare(*args: Any) -> tuple[pd.DataFrame, None]:
            return model.compare(epochs, *args).assign(design="trials"), None

        def regress(on: Any) -> pd.DataFrame:
            return model.regress(epochs, on).assign(design="trials")

        return _run_tests(compare, regress, study, by, groups, on)


def _run_tests(
    compare: Callable[[By, Pair], tuple[pd.DataFrame, pd.DataFrame | None]],
    regress: Callable[[Any], pd.DataFrame],
    study: Study,
    by: By,
    groups: Pair,
    on: Any,
) -> Effects:
    """Compare the `groups`, or else the only two, and regress on any columns."""
    differences, contributions, notes = None, None, []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        n_groups = study._count_groups(by)
        has_contrast = any(x.contrast for x in study.components.values())
        if groups is not None:
            differences, contributions = compare(by, groups)
        elif n_groups > 1 or (has_contrast and by == "condition"):
            try:
                differences, contributions = compare(by, None)
            except ValueError as error:  # nobody has asked for this test
                notes.append(
                    f"There are {n_groups} groups. {_NAME_TWO}"
                    if n_groups > 2
                    else str(error)
                )
        slopes = regress(on) if on else None
    notes += dict.fromkeys(str(warning.message) for warning in caught)
    return Effects(by, n_groups, differences, contributions, slopes, notes)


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

    The grand averages come first, then the effects with a dot for each person, the
    table of people, the account of their trials, what the check found in them, and the
    methods.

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
        Remarks to list under the effects.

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
    effects = Effects.across_people(study, by, groups, on, formula)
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
) -> None:
    """Add all sections. `preparation` says how the recordings became trials."""
    differences, slopes = effects.differences, effects.slopes
    notes = list(dict.fromkeys([*study.notes, *notes, *effects.notes]))
    level = f"{100 * study.settings.level:g} %"
    with warnings.catch_warnings():  # the tests have given them
        warnings.simplefilter("ignore", RuntimeWarning)
        shown = effects.by if effects.n_groups <= _MOST_GROUPS else None
        page.add_figure(
            "Grand averages",
            viz.plot_grand_averages(study, shown, show=False),
            "The mean of the people's plain averages, with a band of one standard "
            "error. The component's window is grey.",
        )
        if differences is not None and differences["n_people"].any():
            page.add_figure(
                "Effects in each person",
                viz.draw_effects(study, effects.contributions),
                f"Each dot is a person. A black bar is their mean, with its {level} "
                "interval. Beside the model stand the peak latency and the window's "
                "mean amplitude of each person's plain average.",
            )
    text = (
        f"Each test is across people, with a {level} interval. The p values are "
        "two-sided and uncorrected. Under each of the model's results stands the "
        "classical one, from the same people. SME is the standardised measurement "
        "error: how far noise alone moves one person's value."
    )
    if differences is not None:
        lead = "{second} less {first}".format_map(differences.iloc[0])
        table = _tests_table(study, differences, "difference")
        page.add("Effects", text, lead=lead, table=table, notes=notes)
    if slopes is not None:
        text = f"Each slope is per unit of its term. {text}"
        table = _tests_table(study, slopes, "slope")
        page.add("Slopes", text, table=table, notes=notes * (differences is None))
    if effects.terms is not None:
        table = _terms_table(effects.terms)
        is_first = differences is None and slopes is None
        page.add(
            "Terms",
            _TERMS,
            lead=str(effects.formula),
            table=table,
            notes=notes * is_first,
        )
    elif differences is None and slopes is None:
        page.add("Effects", "Nothing was compared across people.", notes=notes)

    page.add("People", _PEOPLE, table=_people_table(study))
    add_account(page, study.people)
    if remarks := _remarks(study.people):
        page.add("Exclusions, findings and warnings", notes=remarks)
    paragraph, papers = study_methods(
        study, differences, slopes, preparation, effects.formula
    )
    page.add("Methods", paragraph, notes=papers)


def add_person(
    page: Page, study: Study, found: AmongPeople, notes: Sequence[str]
) -> None:
    """Add a new person's standing among the study's people."""
    rows = []
    for (component, measure), row in found.standing.iterrows():
        (factor, unit), own = _unit(study, component, measure), row.to_frame().T
        rows.append(
            {
                "Component": component,
                "Measure": f"{measure.capitalize()} ({unit})",
                "This person": intervals(own, "estimate", factor)[0],
                "Norm": number(factor * row["norm"], ".1f"),
                "Its SD": number(factor * row["norm_sd"], ".1f"),
                "Percentile": intervals(own, "percentile", 1)[0],
                "p": p_value(row["p_value"]),
                "Trials": row["n_trials"],
                "People": row["n_people"],
                "Status": row["status"].replace("_", " "),
            }
        )
    text = _STANDING.format(level=f"{100 * study.settings.level:g} %")
    page.add("Standing", text, lead=NO_DIAGNOSIS, table=pd.DataFrame(rows), notes=notes)
    page.add_figure(
        "Among the people",
        viz.draw_person(study, found),
        "The plain average, over the people's mean and one standard deviation. Each "
        "dot is one of the people.",
    )


def add_account(page: Page, people: pd.DataFrame, notes: Sequence[str] = ()) -> None:
    """Add what became of each person's events, with the reasons that anyone has."""
    lost = {x: f"Lost: {why}" for x, why in LOST.items() if people[x].any()}
    headings = {"person": "Person", "component": "Component", "n_events": "Events"}
    headings |= lost | {"n_trials": "Trials"}
    table = people.filter(list(headings)).rename(columns=headings)
    alike = table.drop(columns="Component", errors="ignore").drop_duplicates()
    table = (alike if alike["Person"].is_unique else table).astype("string").fillna("–")
    page.add("Account of trials", _ACCOUNT, table=table, notes=notes)


def _unit(study: Study, component: str, measure: str) -> tuple[float, str]:
    if measure in ("latency", "jitter", "onset"):
        return 1e3, "ms"
    return display_unit(study.channels.loc[component, "ch_type"])


def _tests_table(study: Study, tests: pd.DataFrame, name: str) -> pd.DataFrame:
    """Lay out a row for the model, and under it one for the classical measure."""
    rows, digits = [], ".3g" if name == "slope" else ".1f"
    for (component, measure, *term), row in tests.iterrows():
        factor, unit = _unit(study, component, measure)
        size = {"within": "dz", "between": "r" if term else "d"}[row["design"]]
        label = {"Component": component, "Measure": f"{measure.capitalize()} ({unit})"}
        label |= {"Term": term[0]} if term else {}
        methods = {"": "Model"}
        if pd.notna(row[f"classical_{name}"]):
            is_latency = measure == "latency"
            methods["classical_"] = "Peak latency" if is_latency else "Mean amplitude"
        for prefix, method in methods.items():
            (estimate,) = intervals(row.to_frame().T, prefix + name, factor, digits)
            cells = {
                "Method": method,
                name.capitalize(): estimate,
                "p": p_value(row[f"{prefix}p_value"]),
                "Effect size": number(row[f"{prefix}effect_size"], ".2f", f"{size} = "),
                "SME": number(factor * row[f"{prefix}sme"], digits),
                "People": row["n_people"],
                "Status": "" if prefix else row["status"].replace("_", " "),
            }
            rows.append((dict.fromkeys(label, "") if prefix else label) | cells)
    return pd.DataFrame(rows)


def _terms_table(tests: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Component": component,
            "Measure": measure.capitalize(),
            "Term": term,
            "F": number(row["statistic"], ".2f"),
            "df": number(row["df_num"], ".1f", after=f", {row['df_den']:.1f}"),
            "p": p_value(row["p_value"]),
            "Corrected p": p_value(row["p_corrected"]),
            "Partial η²": number(row["effect_size"], ".2f"),
            "Classical p": p_value(row["classical_p_value"]),
            "People": row["n_people"],
            "Status": row["status"].replace("_", " "),
        }
        for (component, measure, term), row in tests.iterrows()
    )


def _people_table(study: Study) -> pd.DataFrame:
    rows, conditions = [], sorted(set(study.trials["condition"]))
    for _, row in study.people.iterrows():
        trials, counts = row["n_trials"], {x: row[f"n_trials_{x}"] for x in conditions}
        each = listed([f"{n} {label}" for label, n in counts.items() if n])
        if 1 < len(counts) <= _MOST_COUNTED and each:
            trials = f"{trials} ({each})"
        cells = {
            "Person": row["person"],
            "Component": row["component"],
            "Trials": trials,
        }
        cells["Rejected"] = "–" if pd.isna(row["n_rejected"]) else row["n_rejected"]
        for measure in ("latency", "jitter", "amplitude"):
            factor, unit = _unit(study, row["component"], measure)
            value = factor * row[measure]
            cells[measure.capitalize()] = number(value, ".1f", after=f" {unit}")
        verdict = "left out" if row["status"] == "excluded" else row["verdict"]
        cells["Status"] = row["status"].replace("_", " ")
        rows.append(cells | {"Verdict": verdict.replace("_", " ")})
    return pd.DataFrame(rows)


def _remarks(people: pd.DataFrame) -> list[str]:
    remarks = []
    for row in people.itertuples():
        whose = f"{row.person}" + f", {row.component}" * (row.status != "excluded")
        remarks += [f"{whose}: {x}" for x in (row.exclusion, row.findings) if x]
        remarks += [f"{row.person}: {row.warnings}"] * bool(row.warnings)
    return list(dict.fromkeys(remarks))
