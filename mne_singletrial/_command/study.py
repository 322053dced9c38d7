"""Measure everyone with the component model, and test across people or trials."""

import logging
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import mne
import pandas as pd

from mne_singletrial._command import demonstration, description
from mne_singletrial._command.options import split_picks
from mne_singletrial._command.output import Output, People, new_report, unfinished
from mne_singletrial._command.study_output import study_output
from mne_singletrial._report import Effects, Page, add_study, add_to_report
from mne_singletrial._runtime import listed, logger
from mne_singletrial.measurement import Component
from mne_singletrial.study import Study, measure_study
from mne_singletrial.validation import Recovery

_UNNAMED = "component"
_WITHIN_ONE = "Any tests across this person's trials are in effects.csv."


def run_study(
    people: People, participants: pd.DataFrame | None, options: Namespace
) -> Output:
    """Return the tables and the report."""
    run = _run_one_person if len(people.loaders) == 1 else _run_several_people
    return run(people, participants, options)


def _run_several_people(
    people: People, participants: pd.DataFrame | None, options: Namespace
) -> Output:
    has_bar = logger.isEnabledFor(logging.INFO)
    study, notes = _measure_everyone(
        people,
        participants,
        options,
        cache=unfinished(options.out),
        callback=None if has_bar else partial(_show_progress, list(people.loaders)),
        n_jobs=options.n_jobs,
    )
    groups = _as_labels(options.compare, study.trials, options.by)
    effects = Effects.across_people(study, options.by, groups, options.regress)
    report = _study_report(study, effects, notes, options)
    return study_output(study, effects, report, notes, people, options)


def _run_one_person(
    people: People, participants: pd.DataFrame | None, options: Namespace
) -> Output:
    """Test across trials, and show them, since there are no people to compare."""
    measured: list[Any] = []
    study, notes = _measure_everyone(
        people, participants, options, callback=lambda *x: measured.extend(x), n_jobs=1
    )
    name, epochs, model, checks = measured
    groups = _as_labels(options.compare, study.trials, options.by)
    effects = Effects.across_trials(
        model, epochs, study, options.by, groups, options.regress
    )
    if checks:
        warned = study.people["warnings"].iloc[0]
        file = people.files[name]
        report = _recording_report(epochs, checks, effects, file, warned, options)
    else:
        untested = effects._replace(differences=None, slopes=None)
        report = _study_report(study, untested, [*notes, _WITHIN_ONE], options)
    return study_output(study, effects, report, notes, people, options)


def _measure_everyone(
    people: People, participants: pd.DataFrame | None, options: Namespace, **how: Any
) -> tuple[Study, list[str]]:
    """Return the study, and the warnings that its table of people does not hold."""
    picks = _check_first_person(people, participants, options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        warnings.filterwarnings("ignore", ".*The table of people says why")
        study = measure_study(
            people.loaders,
            participants=participants,
            rt=options.rt,
            picks=picks,
            random_state=options.seed,
            **_settings(options),
            **how,
        )
    return study, [str(x.message) for x in caught if x.category is RuntimeWarning]


def _settings(options: Namespace) -> dict[str, Any]:
    if options.is_demonstration:
        return demonstration.settings(options)
    window = Component(options.tmin, options.tmax, options.mode, options.channel)
    components = options.components or {_UNNAMED: window}
    return {"components": components, "check": options.check}


def _check_first_person(
    people: People, participants: pd.DataFrame | None, options: Namespace
) -> Any:
    """Refuse an unknown column before the work, and return the picks."""
    known = {
        "condition",
        "person",
        *([] if participants is None else participants.columns),
    }
    wanted, epochs = {options.by, *options.regress} - known, None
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
                "--by and --regress must name columns among "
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
    study: Study, effects: Effects, notes: list[str], options: Namespace
) -> mne.Report:
    report = new_report(options.image_format)
    preparation = description.preparation(options)
    add_study(Page(report, "Study"), study, effects, notes, preparation)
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
