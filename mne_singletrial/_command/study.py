"""Measure everyone with the component model, and test across people."""

import logging
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import mne
import pandas as pd

from mne_singletrial._command import demonstration, description
from mne_singletrial._command.options import split_picks
from mne_singletrial._command.output import Output, People, new_report, unfinished
from mne_singletrial._report import Effects, Page, add_study, add_to_report
from mne_singletrial._runtime import listed, logger
from mne_singletrial.measurement import Component, MultiComponentModel
from mne_singletrial.study import Study, measure_study
from mne_singletrial.validation import Recovery
from mne_singletrial.validation._result import HEADLINES

_UNNAMED = "component"
_WITHIN_ONE = "Any tests across this person's trials are in effects.csv."


class OnlyPerson(NamedTuple):
    """What the report of a study of one person shows."""

    epochs: mne.BaseEpochs
    model: MultiComponentModel
    checks: dict[str, Recovery]


def run_study(
    people: People, participants: pd.DataFrame | None, options: Namespace
) -> Output:
    """Return the tables and the report."""
    picks = _check_first_person(people, participants, options)
    alone: list[OnlyPerson] = []
    is_alone = len(people.loaders) == 1
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        warnings.filterwarnings("ignore", ".*The table of people says why")
        study = measure_study(
            people.loaders,
            _components(options),
            participants=participants,
            rt=options.rt,
            check=demonstration.CHECKED
            if options.is_demonstration and options.check
            else options.check,
            picks=picks,
            **demonstration.SETTINGS if options.is_demonstration else {},
            cache=None if is_alone else unfinished(options.out),
            callback=(
                (lambda _, *measured: alone.append(OnlyPerson(*measured)))
                if is_alone
                else partial(
                    _show_progress,
                    list(people.loaders),
                    logger.isEnabledFor(logging.INFO),
                )
            ),
            random_state=options.seed,
            n_jobs=1 if is_alone else options.n_jobs,
        )
    notes = [str(x.message) for x in caught if x.category is RuntimeWarning]
    groups, report = (
        _as_labels(options.compare, study.trials, options.by),
        new_report(options.image_format),
    )
    if is_alone:
        effects = Effects.of_recording(
            alone[0].model, alone[0].epochs, study, options.by, groups, options.regress
        )
    else:
        effects = Effects.of(study, options.by, groups, options.regress)
    if is_alone and alone[0].checks:
        _add_recording(report, alone[0], study, people, effects)
    else:
        shown = effects._replace(differences=None, slopes=None) if is_alone else effects
        said = notes + [_WITHIN_ONE] * is_alone
        add_study(
            Page(report, "Study"), study, shown, said, description.preparation(options)
        )

    table = study.people.pipe(people.with_files, is_person_first=True)
    is_out, rows = table["status"] == "excluded", table.drop_duplicates("person")
    tables = {
        "trials": _trials(study, people, options),
        "people": table,
        "effects": _effects(effects, study),
    }
    return Output(
        tables,
        report,
        description.sidecar(
            options,
            tables,
            set(description.amplitude_units(study).values()),
            study.components,
        ),
        [_line(row, len(study.components) > 1) for _, row in table[~is_out].iterrows()],
        [
            *(f"{x.file}: {x.warnings}" for x in rows.itertuples() if x.warnings),
            *notes,
            *effects.notes,
        ],
        [
            f"{x.file}: {x.exclusion}"
            for x in rows.itertuples()
            if x.status == "excluded"
        ],
    )


def _components(options: Namespace) -> Any:
    if options.components or options.is_demonstration:
        return options.components or demonstration.COMPONENTS
    return {
        _UNNAMED: Component(options.tmin, options.tmax, options.mode, options.channel)
    }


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
            with (
                suppress(ValueError),
                warnings.catch_warnings(action="ignore"),
            ):  # the study will say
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


def _show_progress(names: list[str], has_bar: bool, name: str, *_: Any) -> None:
    if not has_bar:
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


def _add_recording(
    report: mne.Report,
    recording: OnlyPerson,
    study: Study,
    people: People,
    effects: Effects,
) -> None:
    """Show one person's trials, since there is nothing to test across people."""
    (file,), said = people.files.values(), study.people["warnings"].iloc[0]
    by = (
        effects.by
        if effects.by == "condition" or effects.differences is not None
        else None
    )
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        for name, check in recording.checks.items():
            title, notes = (
                file if name == _UNNAMED else name,
                [f"Data: {file}", *[said] * bool(said)],
            )
            add_to_report(
                report, recording.epochs, check, by=by, title=title, notes=notes
            )


def _trials(study: Study, people: People, options: Namespace) -> pd.DataFrame:
    trials = study.trials
    if options.is_demonstration:
        trials = demonstration.with_own_truth(trials)
    elif not options.components:
        trials = trials.drop(columns="component")
    return people.with_files(trials)


def _effects(effects: Effects, study: Study) -> pd.DataFrame:
    """Stack the differences and the slopes, under the same names of columns."""
    blocks = []
    for kind, table in (("difference", effects.differences), ("slope", effects.slopes)):
        if table is not None:
            own = table.reset_index().rename(
                columns=lambda x, kind=kind: x.replace(kind, "estimate")
            )
            blocks.append(
                own.assign(test=kind)
                if kind == "slope"
                else own.assign(test=kind, term=effects.by)
            )
    first = [
        "test",
        "component",
        "measure",
        "term",
        "unit",
        "estimate",
        "estimate_low",
        "estimate_high",
        "p_value",
    ]
    if not blocks:
        return pd.DataFrame(columns=first)
    table = pd.concat(blocks, ignore_index=True)
    units = description.amplitude_units(study)
    table["unit"] = [
        units[x.component] if x.measure == "amplitude" else "s"
        for x in table.itertuples()
    ]
    return table[[*first, *table.columns.drop(first)]]


def _line(row: pd.Series, is_named: bool) -> str:
    verdict = row["verdict"]
    text = (
        f'Verdict: "{verdict}". {HEADLINES[verdict]}'
        if verdict in HEADLINES
        else "Not checked."
    )
    whose = f"{row['file']}, {row['component']}" if is_named else row["file"]
    return f"{whose}: {row['n_trials']} trials on {row['channel']}. {text}"
