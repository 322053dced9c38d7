"""Run a study: survey everyone, choose the components' peaks, and measure everyone."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from mne_singletrial._mne import Picks
from mne_singletrial._utils import (
    RandomState,
    Verbose,
    check_flag,
    check_integer,
    check_n_jobs,
    check_number,
    draw_seed,
    fill_doc,
    listed,
    log_level,
    parallel_map,
    warn,
)
from mne_singletrial.component import Component, check_components
from mne_singletrial.study._account import count_notes
from mne_singletrial.study._comparability import in_words, preparation_notes, unit_notes
from mne_singletrial.study._doubts import FAILED_VERDICTS
from mne_singletrial.study._lending import Lender
from mne_singletrial.study._people import (
    Name,
    TrialSource,
    check_people,
    match_participants,
)
from mne_singletrial.study._person import (
    Callback,
    Outcome,
    StudySettings,
    measure_person,
)
from mne_singletrial.study._study import Study
from mne_singletrial.study._survey import Pool, survey_everyone


@fill_doc()
def measure_study(
    people: Mapping[Name, TrialSource],
    components: Mapping[str, Component] | Literal["auto"],
    *,
    participants: pd.DataFrame | None = None,
    borrow: bool = True,
    rt: str | None = None,
    check: bool | Sequence[Name] = True,
    level: float = 0.9,
    rank: int = 3,
    picks: Picks = None,
    cache: str | os.PathLike[str] | None = None,
    callback: Callback | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Study:
    """Measure the same components in every trial of every person, and check them.

    Each component's channel and peak are chosen once, from the grand average of all
    conditions. The study also decides once whether the component is there. Each person
    is then fitted with the other people as the prior, and keeps their own latency and
    size. A person who cannot be measured is listed in ``Study.people`` with the
    reason. See :doc:`/methods/study`.

    Parameters
    ----------
    people : dict
        Each person's name mapped to their Epochs, to the path of a FIF or EEGLAB file
        of epochs, or to a function without arguments that returns the Epochs. A path or
        a function is read twice, and only while that person is worked on. People may
        differ in bad channels, channel order, event codes and sampling rate. Conditions
        are matched by name, and channels whatever their case and under their old names
        (T5 is P7). A warning names those whose filters, reference, baseline or counts
        of trials differ from the others'.
    components : dict | "auto"
        Names mapped to :class:`Component`. ``"auto"`` runs :func:`find_components` on
        the pooled trials of all people. Where a component's channel, or a member of its
        cluster, is bad or flat, it is interpolated if its position is known.
    participants : pandas.DataFrame | None
        A row for each person, with columns such as a group or an age. The names are its
        index, or its column ``person`` or ``participant_id``, with or without ``sub-``.
    borrow : bool
        Let the other people's waveforms and noise inform each person's, the more so the
        fewer trials that person has. Five trials then suffice, everyone gets the same
        measure, and a ``gain`` of 1 is the size of the group's wave. Default is True.
        False fits each person alone, from ten trials on.
    rt : str | None
        A column of the metadata with the response times in seconds, for the check.
    check : bool | list
        Run :func:`check_model` on each person, or only on those who are named. Default
        is True. It takes most of the time.
    %(level)s
    rank : int
        The largest number of spatial patterns in each template. Default is 3.
    picks : str | array-like | slice | None
        The channels to use, less each person's bad ones. None takes the data channels.
    cache : path-like | None
        A folder that keeps each finished person. A later call with the same trials and
        settings reads them from there, so an interrupted study goes on where it
        stopped.
    callback : callable | None
        Called as ``callback(name, epochs, model, checks)`` after each person is
        measured, in that person's job. Use it to save the model or to make a report.
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        Seeds the fits and the checks.
    n_jobs : int | None
        The number of people to work on at once, through joblib. It does not change the
        result.
    %(verbose)s

    Returns
    -------
    study : Study
        The tables of trials and people, and the tests across people.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> people = {
    ...     name: mst.simulation.simulate_epochs(
    ...         "n100", snr=2, shifts=[0, 0.02] * 15, conditions=["a", "b"] * 15,
    ...         random_state=name,
    ...     )
    ...     for name in range(4)
    ... }
    >>> n100 = {"N100": mst.Component(0.05, 0.25, "neg")}
    >>> study = mst.measure_study(people, n100, check=False)
    >>> float(study.compare().loc[("N100", "latency"), "difference"].round(2))
    0.02
    """
    sources = check_people(people)
    checked = _checked_people(check, list(sources))
    is_auto = isinstance(components, str) and components == "auto"
    given = {} if is_auto else check_components(components)
    level = check_number("level", level, above=0, below=1, hint=" 90 % is 0.9.")
    rank, seed = check_integer("rank", rank, at_least=1), _shared_seed(random_state)
    check_n_jobs(n_jobs)
    borrow = check_flag("borrow", borrow) and len(sources) > 1
    table = match_participants(participants, list(sources))
    if (folder := None if cache is None else Path(cache).absolute()) is not None:
        folder.mkdir(parents=True, exist_ok=True)

    with log_level(verbose):
        settings = StudySettings(
            given, rt, bool(checked), level, rank, picks, seed, borrow
        )
        surveys, everyone = survey_everyone(sources, settings, n_jobs)
        if not surveys:
            raise _nobody_error(everyone)
        pool = Pool(surveys)
        chosen = pool.find_components(seed) if is_auto else given
        if not chosen:
            raise ValueError(
                "The grand average shows no component. Name one and its window."
            )
        # One person has nobody to agree with, and their template shows the peak best.
        chosen = pool.choose(chosen, is_auto) if len(sources) > 1 else chosen
        settings = settings._replace(components=chosen)
        grand_average = pool.grand_average()
        notes = unit_notes({name: x.sizes for name, x in surveys.items()}) + pool.notes
        # Components that were found had no windows when the people were first read.
        lenders = (
            survey_everyone(sources, settings, n_jobs)[0]
            if is_auto and borrow
            else surveys
        )
        norms, priors = None, {}
        if summaries := {name: x.summary for name, x in lenders.items() if x.summary}:
            lender = Lender(summaries, chosen, grand_average)
            norms, priors = lender.norms, lender.by_person(list(surveys))
            notes += lender.notes()
            del lender
        jobs = [
            (
                name,
                sources[name],
                survey.repair(chosen),
                settings._replace(check=name in checked),
                priors.get(name),
                folder,
                callback,
            )
            for name, survey in surveys.items()
        ]
        prepared = in_words({name: x.preparation for name, x in surveys.items()})
        del pool, surveys, lenders, summaries
        measured = parallel_map(
            measure_person,
            jobs,
            total=len(jobs),
            n_jobs=n_jobs,
            label="Measuring",
            unit="person",
        )
        for name, outcome in zip(prepared, measured, strict=True):
            everyone[name] = outcome._replace(
                account=everyone[name].account, preparation=prepared[name]
            )
        kept = {
            name: x.account for name, x in everyone.items() if x.results and x.account
        }
        if not kept:
            raise _nobody_error(everyone)
        notes += preparation_notes({name: prepared[name] for name in kept}, table)
        notes += count_notes(kept)
        study = Study(everyone, table, settings, grand_average, is_auto, notes, norms)
        for note in notes:
            warn(note)
        _warn_of_people(study.people)
    return study


def _shared_seed(random_state: RandomState) -> int:
    """Keep an integer as it is, so that each fit equals the same fit made alone."""
    if isinstance(random_state, int):
        return check_integer("random_state", random_state, at_least=0)
    return draw_seed(random_state)


def _checked_people(check: Any, names: list[Name]) -> list[Name]:
    if not isinstance(check, list | tuple):
        return names * check_flag("check", check)
    if unknown := [name for name in check if name not in names]:
        raise ValueError(
            f"check must name people among {listed(names)}, got {unknown!r}."
        )
    return list(check)


def _nobody_error(everyone: dict[Name, Outcome]) -> ValueError:
    name, outcome = next(iter(everyone.items()))
    lead = f"Nobody could be measured. For {name!r}: " * (len(everyone) > 1)
    return ValueError(lead + outcome.reason)


def _warn_of_people(people: pd.DataFrame) -> None:
    """Name, in one warning, everyone whose row a user must read."""
    is_faulty = people["verdict"].isin(FAILED_VERDICTS)
    kinds = {
        "Left out, wholly or in part": people["exclusion"] != "",
        'With the verdict "misfit" or "artifact"': is_faulty,
        "With a warning": people["warnings"] != "",
    }
    if sentences := [
        f"{lead}: {listed(people.loc[rows, 'person'].unique().tolist())}."
        for lead, rows in kinds.items()
        if rows.any()
    ]:
        warn(f"{' '.join(sentences)} The table of people says why.")
