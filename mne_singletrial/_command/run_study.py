"""Measure everyone with the component model, and lay out the tables."""

import logging
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import mne
import pandas as pd

from mne_singletrial._command import demonstration
from mne_singletrial._command.inputs import People
from mne_singletrial._command.options import AUTO, split_picks
from mne_singletrial._command.output import (
    Output,
    new_page,
    new_report,
    si_unit,
    sidecar,
    unfinished,
    units_of_rows,
)
from mne_singletrial._command.wording import as_flags
from mne_singletrial._report import (
    Answer,
    Effects,
    Question,
    add_account,
    add_methods,
    add_recording,
    add_study,
    by_kind,
    study_methods,
    with_steps,
)
from mne_singletrial._utils import listed, logger
from mne_singletrial.component import Component
from mne_singletrial.study import Study, columns_of, measure_study
from mne_singletrial.validation import MODEL

_FIRST_COLUMNS = [
    *("test", "component", "measure", "term", "unit"),
    *("estimate", "estimate_low", "estimate_high", "p_value"),
]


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
    groups = _as_labels(options.compare, study.trials, options.by)
    in_seconds = [options.rt, *(options.milliseconds or ())]
    question = Question(
        options.by, groups, options.regress, options.formula, in_seconds
    )
    report = new_report(options.image_format)
    if is_alone:
        effects, answer = _add_only_person(
            report, study, question, notes, people, *measured
        )
    else:
        effects, page = (
            Effects.across_people(study, question),
            new_page(report, "Study"),
        )
        answer = add_study(page, study, effects, notes, people.preparation)
    return _output(study, effects, answer, report, notes, people, options)


def _measure_everyone(
    people: People, options: Namespace, **how: Any
) -> tuple[Study, list[str]]:
    """Return the study, and the warnings that its table of people does not hold."""
    picks = _check_first_person(people, options)
    if options.is_demonstration:
        how |= demonstration.settings(options)
    else:
        window = Component(options.tmin, options.tmax, options.mode, options.channel)
        how["components"] = options.components or {MODEL: window}
        how["check"] = options.check
    measure = partial(
        measure_study,
        people.loaders,
        participants=people.participants,
        borrow=options.borrow,
        picks=picks,
        random_state=options.seed,
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        warnings.filterwarnings("ignore", ".*The table of people says why")
        is_auto = how["components"] == AUTO
        if options.shapes:
            if is_auto:  # only a study can find them, so that takes a run of its own
                found = measure(
                    AUTO, check=False, n_jobs=how["n_jobs"], verbose="error"
                )
                how["components"] = found.components
            how["components"] = {
                name: replace(x, shapes=x.shapes or options.shapes)
                for name, x in how["components"].items()
            }
        study = measure(rt=options.rt, **how)
    study.were_found = is_auto
    return study, [str(x.message) for x in caught if x.category is RuntimeWarning]


def _check_first_person(people: People, options: Namespace) -> Any:
    """Refuse an unknown column before the work, and return the picks."""
    participants = people.participants
    known = {"condition", "person", *([] if participants is None else participants)}
    terms = columns_of(options.formula) if options.formula else []
    wanted, epochs = (
        {options.by, options.shapes or "condition", *options.regress, *terms} - known,
        None,
    )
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
                "--by, --formula, --regress and --shapes must name columns among "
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


def _add_only_person(
    report: mne.Report,
    study: Study,
    question: Question,
    notes: list[str],
    people: People,
    name: str,
    epochs: mne.BaseEpochs,
    model: Any,
    checks: dict[str, Any],
) -> tuple[Effects, Answer]:
    """Test across the trials of a study's only person, and report on them."""
    if question.groups is None and question.by in ("person", *study.participants):
        question = question._replace(by=None)  # which makes one group
    effects, file = Effects.across_trials(model, epochs, question), people.files[name]
    warned = [*(text for _, text in study._warnings()), *notes]
    page = new_page(report, file)
    answer = add_recording(
        page, model, epochs, checks, effects, [f"Data: {file}"], warned
    )
    add_account(page, study.people)
    if checks:
        add_methods(page, checks, with_steps(people.preparation, study))
    else:
        page.add("Methods", study_methods(study, None, people.preparation)[0])
    return effects, answer


def _output(
    study: Study,
    effects: Effects,
    answer: Answer,
    report: mne.Report,
    notes: list[str],
    people: People,
    options: Namespace,
) -> Output:
    """Return all that the command writes and says of a study."""
    table = people.with_files(study.people, is_person_first=True)
    for column in ("findings", "exclusion", "warnings"):
        table[column] = table[column].map(as_flags)
    units = study.channels["ch_type"].map(si_unit)
    tables = {
        "trials": _trials_table(study, people, options),
        "people": table,
        "effects": _effects_table(effects, units),
    }
    each = list(table.drop_duplicates("person").itertuples())
    warned = by_kind((people.files[name], text) for name, text in study._warnings())
    return Output(
        tables,
        report,
        sidecar(options, tables, set(units), study.components),
        lines=[answer.lead, *answer.paragraphs],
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
    if effects.table.empty:
        return pd.DataFrame(columns=_FIRST_COLUMNS)
    table = effects.table.assign(unit=units_of_rows(effects.table, amplitude_units))
    return table[[*_FIRST_COLUMNS, *table.columns.drop(_FIRST_COLUMNS)]]
