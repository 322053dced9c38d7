"""The sections on a study's people: their checks, their trials and their warnings."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from mne_singletrial._report.answer import sentence, subject
from mne_singletrial._report.effect_tests import unit_of
from mne_singletrial._report.page import Page, number
from mne_singletrial._utils import and_list, listed
from mne_singletrial.study import LOST, Study
from mne_singletrial.validation import USES

_MOST_COUNTED = 4  # conditions, whose counts fit in a cell
_PEOPLE = (
    "Each person's peak in all of their trials. Jitter is the SD of the true latencies."
)
_USES = (
    " The last columns say what the check allows you to use, and 'near' that this is "
    "near a threshold. The check excludes nobody from a test."
)
_ACCOUNT = (
    "The events that were found, those that were lost at each step, and the trials "
    "that are left. Saved epochs tell only of the losses that their drop log holds."
)
_FINDINGS = (
    "A misfit or an artifact makes some of a person's numbers unusable, and a caution "
    "does not. Each person's own figures and remedy are in study.people['findings']."
)
# What each diagnostic finds, and the remedy that suits a whole study.
_FAULTS = {
    "parts": (
        "The waves in the window do not move together.",
        "Give each wave a window of its own, or find them with components='auto'.",
    ),
    "response": (
        "A wave that follows the response reaches the window.",
        "Add a component for it, with lock={rt!r}.",
    ),
    "conditions": (
        "The conditions differ in shape. This concerns each trial's amplitude.",
        "Measure again with shapes='condition'.",
    ),
    "ocular": (
        "A blink or an eye movement lies in the window.",
        "Remove the eyes' activity, as with ICA, and measure again.",
    ),
    "window": (
        "The results depend on the window.",
        "Report whether your effect holds in a slightly earlier and later one.",
    ),
}


def add_people(page: Page, study: Study) -> None:
    """Add what the check found, the exclusions and warnings, and two tables."""
    people = study.people
    if len(faults := _faults_table(study)):
        page.add("Findings of the check", _FINDINGS, table=faults)
    remarks = [
        (x.person, x.exclusion)
        if x.status == "excluded"
        else (x.person, f"{x.exclusion} This concerns {subject(x.component)}.")
        for x in people.query("exclusion != ''").itertuples()
    ]
    # Studies of earlier releases do not name their faults.
    unnamed = people.query("findings != '' and faults == ''")
    remarks += [
        (f"{x.person} ({x.component})", x.findings) for x in unnamed.itertuples()
    ]
    if notes := by_kind([*remarks, *study._warnings()]):
        page.add("Exclusions and warnings", notes=notes)
    text = _PEOPLE + _USES * bool(study.settings.check)
    page.add("People", text, table=_people_table(study))
    add_account(page, people)


def add_account(page: Page, people: pd.DataFrame, notes: Sequence[str] = ()) -> None:
    """Add what became of each person's events, with the reasons that anyone has."""
    lost = {x: f"Lost: {why}" for x, why in LOST.items() if people[x].any()}
    headings = {"person": "Person", "component": "Component", "n_events": "Events"}
    headings |= lost | {"n_trials": "Trials"}
    table = people.filter(list(headings)).rename(columns=headings)
    alike = table.drop(columns="Component", errors="ignore").drop_duplicates()
    table = (alike if alike["Person"].is_unique else table).astype("string").fillna("–")
    page.add("Account of trials", _ACCOUNT, table=table, notes=notes)


def by_kind(remarks: Iterable[tuple[Any, str]]) -> list[str]:
    """Tell each remark once, with all whose own differs from it only in its figures."""
    kinds: dict[str, dict[Any, list[str]]] = {}
    for name, text in dict.fromkeys(remarks):
        # Digits in a name, such as a channel's, are no figures.
        kind = re.sub(r"(?<![\w'/])\d+(?:(?:\.|e-|, )\d+| and \d+ more)*", "#", text)
        kinds.setdefault(kind, {}).setdefault(name, []).append(text)
    lines = []
    for own in kinds.values():
        (first, texts), *others = own.items()
        line = f"{listed(list(own), most=len(own))}: {' '.join(texts)}"
        is_alike = all(x == texts for _, x in others)
        lines.append(line if is_alike else f"{line} These figures are of {first}.")
    return lines


def check_sentences(study: Study) -> list[str]:
    """Count the people in whom each use of each component passed the check."""
    checked, sentences = study.people.query("verdict != 'not_checked'"), []
    for name, own in checked.groupby("component", sort=False):
        counts = [
            f"{label} in {own['usable'].str.contains(use).sum()} of {len(own)}"
            for use, label in USES.items()
        ]
        counts[0] += " people" if len(own) > 1 else " person"
        text = f"the check of {subject(str(name))} allows {and_list(counts)}"
        if n_near := (own["near"] != "").sum():
            text += f". In {n_near}, a result is near a threshold"
        sentences.append(sentence(text))
    return sentences


def _faults_table(study: Study) -> pd.DataFrame:
    found: dict[tuple[str, str], dict[str, list[Any]]] = {}
    for row in study.people.query("faults != ''").itertuples():
        for test, status in (x.split(": ") for x in row.faults.split(", ")):
            own = found.setdefault((test, row.component), {})
            own.setdefault(status, []).append(row.person)
    rows = []
    for test, (finding, remedy) in _FAULTS.items():
        cells = {"Finding": f"{finding} {remedy.format(rt=study.settings.rt)}"}
        for name in (x for x in study.components if (test, x) in found):
            each = sorted(found[test, name].items(), key=lambda x: x[0] == "caution")
            people = [f"{x.capitalize()} in {len(y)}: {listed(y)}." for x, y in each]
            rows.append(cells | {"Component": name, "People": " ".join(people)})
            cells = {"Finding": ""}
    return pd.DataFrame(rows)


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
        ch_type = study.channels.loc[row["component"], "ch_type"]
        for measure in ("latency", "jitter", "amplitude"):
            factor, unit = unit_of(measure, ch_type)
            value = factor * row[measure]
            cells[measure.capitalize()] = number(value, ".1f", after=f" {unit}")
        cells["Status"] = row["status"].replace("_", " ")
        for use, label in USES.items() if study.settings.check else ():
            word = ("yes" if use in row["usable"] else "no") + ", near" * (
                use in row["near"]
            )
            cells[label.capitalize()] = "–" if row["verdict"] == "not_checked" else word
        rows.append(cells)
    return pd.DataFrame(rows)
