"""Measure each person with a saved study, and compare them with its people."""

from argparse import Namespace
from collections.abc import Callable

import mne
import pandas as pd

from mne_singletrial._command.inputs import People
from mne_singletrial._command.output import (
    Output,
    new_page,
    new_report,
    si_unit,
    sidecar,
    units_of_rows,
)
from mne_singletrial._report import LEVEL, NO_DIAGNOSIS, add_person, by_kind
from mne_singletrial._utils import parallel_map
from mne_singletrial.component import DEFAULT_MEASURES
from mne_singletrial.study import (
    AmongPeople,
    Study,
    noting,
    read_study,
    stacked,
    with_participants,
)


def run_norms(people: People, options: Namespace) -> Output:
    """Return the tables and the report. The people are not compared with each other."""
    study, n_people = read_study(options.norms), len(people.loaders)
    results = parallel_map(
        _try_comparison,
        ((study, load) for load in people.loaders.values()),
        total=n_people,
        n_jobs=options.n_jobs if n_people > 1 else 1,
        label="Comparing",
        unit="person",
    )
    report, trials, standings = new_report(options.image_format), {}, {}
    lines, warned, failures = [], [], []
    for number, ((name, file), (result, notes)) in enumerate(
        zip(people.files.items(), results, strict=True), start=1
    ):
        if isinstance(result, str):
            failures.append(f"{file}: {result}")
            continue
        trials[name], standing, found = result
        standings[name] = standing.reset_index()
        page = new_page(report, f"{number}. {file}" if n_people > 1 else file)
        answer = add_person(page, study, found, [f"Data: {file}", *notes])
        lines.append(" ".join([f"{file}:", answer.lead, *answer.paragraphs[:-1]]))
        warned += [(file, note) for note in notes]
    if not trials:
        raise ValueError("Every file failed. " * (n_people > 1) + failures[0])

    units = study.channels["ch_type"].map(si_unit)
    standing = stacked(standings)
    standing.insert(3, "unit", units_of_rows(standing, units))
    tables = {"trials": stacked(trials), "standing": standing}
    if (known := people.participants) is not None:
        tables = {key: with_participants(x, known) for key, x in tables.items()}
    tables = {key: people.with_files(x) for key, x in tables.items()}
    described = sidecar(options, tables, set(units), study.components)
    return Output(
        tables, report, described, [*lines, NO_DIAGNOSIS], by_kind(warned), failures
    )


def _try_comparison(
    study: Study, load: Callable[[], mne.BaseEpochs]
) -> tuple[tuple[pd.DataFrame, pd.DataFrame, AmongPeople] | str, list[str]]:
    """Return the trials, the standing and the report's, or why not, and warnings."""
    notes: list[str] = []
    reasons: list[str] = []
    with noting(notes, reasons):
        new = study._newcomer(load)
        standing = study._compare_person(new, DEFAULT_MEASURES).standing
        shown = study._at_level(LEVEL)._compare_person(new, DEFAULT_MEASURES)
        result = new.trials, standing, shown
    return reasons[0] if reasons else result, notes
