"""Decide whose each file is."""

import os
from argparse import Namespace
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path

from mne_singletrial._bridge import require_mne_bids
from mne_singletrial._command.inputs.behavior import find_behavior
from mne_singletrial._command.inputs.folders import find_sources
from mne_singletrial._command.inputs.person import Person
from mne_singletrial._command.inputs.recipe import Recipe
from mne_singletrial._command.inputs.sources import Source, absolute, natural_order
from mne_singletrial._runtime import listed


def find_people(options: Namespace) -> dict[str, Person]:
    """Return everyone in the command's files and folders, by name, without their data.

    What concerns all people is a ValueError here. What concerns one is a ValueError
    when that person is called, so that nobody is left out in silence.
    """
    sources, problems = find_sources(options.files)
    if any(source.is_bids for source in sources):
        require_mne_bids()
    _check_choice(sources, options.task, options.session)
    recipe, people = Recipe.of(options), {}
    file_names = _file_names(sources)
    for name, own in _by_person(sources).items():
        try:
            runs = _choose_runs(name, own, options.task, options.session)
        except _NoRuns as error:
            problems[name] = str(error)
        else:
            file = " + ".join(file_names[run] for run in runs)
            people[name] = Person(file, tuple(runs), recipe)
    for name, problem in problems.items():
        people.setdefault(name, Person(name, (), recipe, problem=problem))
    if options.behavior:
        tables = find_behavior(options, {n: p.sources for n, p in people.items()})
        people = {n: replace(p, behavior=tables[n]) for n, p in people.items()}
    return people


class _NoRuns(Exception):
    """One person lacks what was chosen, which stops nobody else."""


def _check_choice(
    sources: list[Source], task: str | None, sessions: Sequence[str] | None
) -> None:
    tasks = sorted({source.task for source in sources if source.task})
    if task is None and len(tasks) > 1:
        raise ValueError(
            f"There are several tasks: {listed(tasks)}. Choose with --task."
        )
    known = sorted({source.session for source in sources if source.session})
    for flag, chosen, present in (
        ("task", [task] if task else [], tasks),
        ("session", sessions or [], known),
    ):
        if absent := [label for label in chosen if label not in present]:
            raise ValueError(
                f"No file has the {flag} {listed(absent)}, which --{flag} names. They "
                f"have {listed(present) or f'no {flag} in their names'}."
            )


def _by_person(sources: list[Source]) -> dict[str, list[Source]]:
    groups: dict[Hashable, list[Source]] = {}
    for source in sources:
        is_part = source.session or source.run
        key = source.subject or ((source.root, source.stem) if is_part else source.path)
        groups.setdefault(key, []).append(source)
    names = _distinct_names([group[0] for group in groups.values()])
    return dict(zip(names, groups.values(), strict=True))


def _distinct_names(firsts: list[Source]) -> list[str]:
    """Add the folder to names that are alike, and then the endings."""
    names = [source.subject or source.stem for source in firsts]
    for with_endings in (False, True):
        counts = Counter(names)
        alike = [
            i for i, x in enumerate(firsts) if counts[names[i]] > 1 and not x.subject
        ]
        paths = [absolute(firsts[i].path) for i in alike]
        for i, path in zip(alike, paths, strict=True):
            below = path.relative_to(os.path.commonpath([p.parent for p in paths]))
            names[i] = (
                below if with_endings else below.parent / firsts[i].stem
            ).as_posix()
    return names


def _file_names(sources: list[Source]) -> dict[Source, str]:
    """Return the files' own names, or their paths if two have the same."""
    are_distinct = len({source.path.name for source in sources}) == len(sources)
    return {x: x.path.name if are_distinct else str(x.path) for x in sources}


def _choose_runs(
    name: str, sources: list[Source], task: str | None, sessions: Sequence[str] | None
) -> list[Source]:
    """Return one person's files in the order in which they were recorded."""
    runs = [source for source in sources if task in (None, source.task)]
    if not runs:
        raise _NoRuns(f"There is no file of the task {task}.")
    if sessions:
        runs = [run for run in runs if run.session in sessions]
        if not runs:
            raise _NoRuns(f"There is no file of the session {listed(sessions)}.")
    elif len(own := sorted({run.session or "none" for run in runs})) > 1:
        raise ValueError(
            f"{name} has several sessions: {listed(own)}. Choose one with --session, "
            "or name several there to join them."
        )
    roots: dict[Hashable, Path] = {}
    for run in runs:
        if (root := roots.setdefault(run.session, run.root)) != run.root:
            raise ValueError(
                f"{root} and {run.root} both have files of sub-{name}. If these are "
                "two people, give them different labels. If they are two sessions, "
                "add ses- labels. Otherwise name only one."
            )
    return sorted(
        runs,
        key=lambda run: (
            sessions.index(run.session) if sessions else 0,
            natural_order(run.run or ""),
            natural_order(run.path.name),
        ),
    )
