"""Measure everyone with the component model, and lay out the tables."""

import logging
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import mne
import pandas as pd

from mne_singletrial._command import demonstration
from mne_singletrial._command.inputs import People
from mne_singletrial._command.options import split_picks
from mne_singletrial._command.output import (
    Output,
    new_report,
    si_unit,
    sidecar,
    unfinished,
    units_of_rows,
)
from mne_singletrial._report import Effects, Page, add_account, add_study, add_to_report
from mne_singletrial._utils import listed, logger
from mne_singletrial.component import Component
from mne_singletrial.study import Study, columns_of, measure_study
from mne_singletrial.validation import Recovery, in_plain_words

_FIRST_COLUMNS = [
    *("test", "component", "measure", "term", "unit"),
    *("estimate", "estimate_low", "estimate_high", "p_value"),
]
_UNNAMED = "component"
_WITHIN_ONE = "Any tests across this person's trials are in effects.csv."


def run_study(people: People, options: Namespace) -> Output:
    """Return the tables and the report. One person is tested across their trials."""
    is_alone = len(people.loaders) == 1
    if is_alone and options.formula:
        raise ValueError("--formula tests across people. For one, use --regress.")
    measured: list[Any] = []
    how: dict[str, Any] = {"callback": lambda *x: measured.extend(x), "n_jobs": 1}
    if not is_alone:
        has_bar = logger.isEnabledFor(logging.INFO)
        how = {
            "callback": None
            if has_bar
            else partial(_show_progress, list(people.files)),
            "cache": unfinished(options.out),
            "n_jobs": options.n_jobs,
        }
    study, notes = _measure_everyone(people, options, **how)
    if options.save_study:
        options.save_study.parent.mkdir(parents=True, exist_ok=True)
        study.save(options.save_study, overwrite=True)
    design = options.by, _as_labels(options.compare, study.trials, options.by)
    if is_alone:
        name, epochs, model, checks = measured
        effects = Effects.across_trials(model, epochs, study, *design, options.regress)
        if checks:
            file, warned = people.files[name], study.people["warnings"].iloc[0]
            report = _recording_report(epochs, checks, effects, file, warned, options)
            add_account(Page(report, "Trials"), study.people, notes)
        else:
            untested = effects._replace(differences=None, slopes=None)
            report = _study_report(
                study, untested, [*notes, _WITHIN_ONE], people, options
            )
    else:
        effects = Effects.across_people(
            study, *design, options.regress, options.formula
        )
        report = _study_report(study, effects, notes, people, options)
    return _output(study, effects, report, notes, people, options)


def _measure_everyone(
    people: People, options: Namespace, **how: Any
) -> tuple[Study, list[str]]:
    """Return the study, and the warnings that its table of people does not hold."""
    picks = _check_first_person(people, options)
    if options.is_demonstration:
        how |= demonstration.settings(options)
    else:
        window = Component(options.tmin, options.tmax, options.mode, options.channel)
        how["components"] = options.components or {_UNNAMED: window}
        how["check"] = options.check
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        warnings.filterwarnings("ignore", ".*The table of people says why")
        study = measure_study(
            people.loaders,
            participants=people.participants,
            borrow=options.borrow,
            rt=options.rt,
            picks=picks,
            random_state=options.seed,
            **how,
        )
    return study, [str(x.message) for x in caught if x.category is RuntimeWarning]


def _check_first_person(people: People, options: Namespace) -> Any:
    """Refuse an unknown column before the work, and return the picks."""
    participants = people.participants
    known = {"condition", "person", *([] if participants is None else participants)}
    terms = columns_of(options.formula) if options.formula else []
    wanted, epochs = {options.by, *options.regress, *terms} - known, None
    if wanted or "," in "".join(options.picks or ()):
        for load in people.loaders.values():
            # The study will say what is wrong with a person.
            with suppress(ValueError), warnings.catch_warnings(action="ignore"):
                epochs = load()
                break
    if epochs is not None:
        known |= set([] if epochs.metadata is None else epochs.metadata.columns)
        if missing := sorted(wanted - known):
            raise ValueError(
                "--by, --formula and --regress must name columns among "
                f"{listed(sorted(map(str, known)))}, got {listed(missing)}."
            )
    return split_picks(options.picks, [] if epochs is None else epochs.ch_names)


def _show_progress(names: list[str], name: str, *_: Any) -> None:
    print(f"Measured {name} ({names.index(name) + 1} of {len(names)})", flush=True)


def _as_labels(
    words: Sequence[str] | None, trials: pd.DataFrame, by: str
) -> list[Any] | None:
    """Let a word stand for a label that is a number or a truth value."""
    columns = trials.filter([by, f"{by}_metadata", f"{by}_participant"])
    labels = [
        x for _, column in columns.items() for x in column.dropna().unique().tolist()
    ]
    by_text = {f"{x:g}" if isinstance(x, float) else str(x): x for x in labels}
    return None if words is None else [by_text.get(word, word) for word in words]


def _study_report(
    study: Study, effects: Effects, notes: list[str], people: People, options: Namespace
) -> mne.Report:
    report = new_report(options.image_format)
    add_study(Page(report, "Study"), study, effects, notes, people.preparation)
    return report


def _recording_report(
    epochs: mne.BaseEpochs,
    checks: dict[str, Recovery],
    effects: Effects,
    file: str,
    warned: str,
    options: Namespace,
) -> mne.Report:
    report = new_report(options.image_format)
    is_grouped = effects.by == "condition" or effects.differences is not None
    by = effects.by if is_grouped else None
    notes = [f"Data: {file}", warned] if warned else [f"Data: {file}"]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        for name, check in checks.items():
            title = file if name == _UNNAMED else name
            add_to_report(report, epochs, check, by=by, title=title, notes=notes)
    return report


def _output(
    study: Study,
    effects: Effects,
    report: mne.Report,
    notes: list[str],
    people: People,
    options: Namespace,
) -> Output:
    """Return all that the command writes and says of a study."""
    table = people.with_files(study.people, is_person_first=True)
    units = study.channels["ch_type"].map(si_unit)
    tables = {
        "trials": _trials_table(study, people, options),
        "people": table,
        "effects": _effects_table(effects, units),
    }
    measured = table[table["status"] != "excluded"]
    each = list(table.drop_duplicates("person").itertuples())
    warned = [f"{x.file}: {x.warnings}" for x in each if x.warnings]
    return Output(
        tables,
        report,
        sidecar(options, tables, set(units), study.components),
        lines=[_verdict_line(row, len(units) > 1) for _, row in measured.iterrows()],
        warnings=[*warned, *notes, *effects.notes],
        failures=[f"{x.file}: {x.exclusion}" for x in each if x.status == "excluded"],
    )


def _trials_table(study: Study, people: People, options: Namespace) -> pd.DataFrame:
    trials = study.trials
    if options.is_demonstration:
        trials = demonstration.with_own_truth(trials)
    elif not options.components:
        trials = trials.drop(columns="component")
    return people.with_files(trials)


def _effects_table(effects: Effects, amplitude_units: pd.Series) -> pd.DataFrame:
    """Stack the differences and the slopes, under the same names of columns."""
    blocks = []
    for kind, table in (("difference", effects.differences), ("slope", effects.slopes)):
        if table is not None:
            block = table.reset_index()
            block.columns = block.columns.str.replace(kind, "estimate")
            term = block["term"] if kind == "slope" else effects.by
            blocks.append(block.assign(test=kind, term=term))
    if effects.terms is not None:
        blocks.append(effects.terms.reset_index().assign(test="term"))
    if not blocks:
        return pd.DataFrame(columns=_FIRST_COLUMNS)
    table = pd.concat(blocks, ignore_index=True)
    table["unit"] = units_of_rows(table, amplitude_units)
    return table[[*_FIRST_COLUMNS, *table.columns.drop(_FIRST_COLUMNS)]]


def _verdict_line(row: pd.Series, is_named: bool) -> str:
    verdict = row["verdict"]
    text = (
        in_plain_words(
            verdict, *(row[x].split(", ") if row[x] else [] for x in ("usable", "near"))
        )
        if verdict != "not_checked"
        else "Not checked."
    )
    whose = f"{row['file']}, {row['component']}" if is_named else row["file"]
    return f"{whose}: {row['n_trials']} trials on {row['channel']}. {text}"
