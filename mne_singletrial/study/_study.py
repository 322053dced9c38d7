"""The results of a study: its tables of trials and people, and its methods."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from mne_singletrial._mne import cluster_name, cluster_type
from mne_singletrial._storage import read_archive, write_archive
from mne_singletrial._utils import (
    Verbose,
    check_flag,
    check_integer,
    fill_doc,
    listed,
    log_level,
    warn,
)
from mne_singletrial.component import (
    DEFAULT_MEASURES,
    SLOPE_MEASURES,
    By,
    Component,
    Pair,
    check_measures,
)
from mne_singletrial.study import _inference as inference
from mne_singletrial.study._account import ACCOUNT_COLUMNS, model_losses
from mne_singletrial.study._design import LEAST_TRIALS, Design
from mne_singletrial.study._doubts import warn_of_doubts
from mne_singletrial.study._newcomer import (
    AmongPeople,
    compare_with_norm,
    measure_newcomer,
    same_conditions,
    same_recordings,
)
from mne_singletrial.study._norms import Norms
from mne_singletrial.study._people import Name, TrialSource, stacked, with_participants
from mne_singletrial.study._person import (
    Measurements,
    Outcome,
    StudySettings,
    with_levels,
)

_COUNTS = ["n_epochs", "n_rejected", "n_channels"]
_FACTS = ["channel", "latency", "amplitude", "jitter", "p_value", "status", "verdict",
          "latency_r", "amplitude_r", "findings"]  # fmt: skip


class Comparison(NamedTuple):
    """The tests of two groups, and the people's values that were tested."""

    tests: pd.DataFrame
    contributions: pd.DataFrame


class Study:
    """The trials of all people, with tests across them.

    :func:`measure_study` and :func:`read_study` make it. It holds what the statistics
    need, and a few of the people's trials as examples of noise. Its methods select
    trials as :class:`ComponentModel` does, by their ``"condition"``, their
    metadata, ``"person"``, or a column of ``participants``.

    Parameters
    ----------
    everyone : dict
        Each person's results.
    participants : pandas.DataFrame
        What is known about each person, indexed by name.
    settings : tuple
        The arguments that everyone was measured with.
    grand_average : Evoked
        The mean of the people's averages of all trials.
    were_found : bool
        Whether the components were found in the trials, and not given.
    notes : list of str
        What :func:`measure_study` warned of in the study as a whole, such as people who
        were prepared differently. It is kept as the attribute of this name.
    norms : tuple | None
        The prior of a new person, if the people borrowed from each other.

    Attributes
    ----------
    components : dict
        Names mapped to :class:`Component`, with the channel and the peak that were
        chosen.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> people = {
    ...     name: mst.simulation.simulate_epochs("n100", 20, snr=2, random_state=name)
    ...     for name in range(3)
    ... }
    >>> n100 = {"N100": mst.Component(0.05, 0.25, "neg")}
    >>> mst.measure_study(people, n100, check=False).people["n_trials"].tolist()
    [20, 20, 20]
    """

    def __init__(
        self,
        everyone: dict[Name, Outcome],
        participants: pd.DataFrame,
        settings: StudySettings,
        grand_average: mne.Evoked,
        were_found: bool,
        notes: Sequence[str] = (),
        norms: Norms | None = None,
    ) -> None:
        self._everyone = everyone
        self.participants = participants
        self.settings = settings
        self.grand_average = grand_average
        self.were_found = were_found
        self.notes = list(notes)
        self._norms = norms
        self.components = dict(settings.components)
        self._measured = with_levels(
            {name: x.results for name, x in everyone.items() if x.results}
        )

    @cached_property
    def trials(self) -> pd.DataFrame:
        """A row for each person, trial and component, ready for a mixed model.

        It has ``person``, the columns of :func:`measure_components`, the metadata, and
        the columns of ``participants``. Model ``latency_unshrunk`` and
        ``amplitude_unshrunk``.
        """
        table = stacked({name: x.trials for name, x in self._measured.items()})
        return self._completed(table)

    @cached_property
    def people(self) -> pd.DataFrame:
        """A row for each person and component, including those who were left out.

        It has the counts of trials, the peak, the ``verdict`` with its ``findings``,
        the reason for any ``exclusion``, the ``warnings``, and how many of the
        ``n_events`` were lost for each reason. :doc:`/study` lists the columns.
        """
        table = _people_table(self._everyone, self.components)
        return self._completed(table)

    @cached_property
    def channels(self) -> pd.DataFrame:
        """The ``ch_name`` and ``ch_type`` on which each component was measured.

        A cluster has a name such as ``P3+Pz+P4``, and the type of its members.
        """
        names = self.people.groupby("component", sort=False)["channel"].first()
        known = self.grand_average.ch_names, self.grand_average.get_channel_types()
        types = [cluster_type(x, *known) for x in names]
        return pd.DataFrame({"ch_name": names, "ch_type": types})

    def compare(
        self,
        by: By = "condition",
        groups: Pair = None,
        *,
        effect: Pair = None,
        measures: Sequence[str] = DEFAULT_MEASURES,
        select: Any = None,
        exclude: Sequence[Name] = (),
        min_trials: int = LEAST_TRIALS,
    ) -> pd.DataFrame:
        """Test two groups of trials, or of people, for a difference across people.

        If people have trials in both groups, their differences are tested with
        Student's t. If each is in one group, their means are tested with Welch's t, and
        a few stray trials of the other group are left out with a warning.

        Parameters
        ----------
        by : str | list of str
            ``"condition"`` for the events, which is the default, or columns of the
            metadata or of ``participants``.
        groups : tuple | None
            The first and the second group, as in :meth:`ComponentModel.compare`.
        effect : tuple | None
            Two conditions, each as in ``epochs[...]``. With groups of people, this
            tests whether the second condition less the first differs between them: the
            interaction.
        measures : list of str
            As in :meth:`ComponentModel.compare`.
        select : str | list of str | None
            Use only these trials, as in ``epochs[...]``, such as ``"correct == 1"``.
        exclude : list
            The names of people to leave out.
        min_trials : int
            Leave out, with a warning, anyone who has fewer usable trials in a group.
            The default and the least is 5.

        Returns
        -------
        differences : pandas.DataFrame
            A row for each component and measure. ``difference`` is the second group
            less the first, with ``_low`` and ``_high``, and ``p_value`` is two-sided
            and uncorrected. ``design`` is ``"within"`` or ``"between"``, and
            ``effect_size`` accordingly Cohen's dz or d. ``sme`` is the standardised
            measurement error: the root mean square of the people's own standard errors.
            The columns ``classical_`` give the same for the peak latency and the mean
            amplitude of the same ``n_people``'s plain averages. ``status`` is
            ``"needs_contrast"`` if the conditions differ by more than a shift and a
            gain, ``"contradicted"`` if the classical measure has the opposite sign and
            an interval apart, and ``"failed_check"`` if most people failed their check.
        """
        options = effect, measures, select, exclude, min_trials
        return self._compare(by, groups, *options).tests

    @fill_doc(compare)
    def contributions(
        self,
        by: By = "condition",
        groups: Pair = None,
        *,
        effect: Pair = None,
        measures: Sequence[str] = DEFAULT_MEASURES,
        select: Any = None,
        exclude: Sequence[Name] = (),
        min_trials: int = LEAST_TRIALS,
    ) -> pd.DataFrame:
        """Return each person's value that :meth:`compare` tests.

        Parameters
        ----------
        %(by)s
        %(groups)s
        %(effect)s
        %(measures)s
        %(select)s
        %(exclude)s
        %(min_trials)s

        Returns
        -------
        values : pandas.DataFrame
            A row for each component, measure and person, with the ``value`` and its
            ``sme``, and the same for the ``classical`` measure. ``group`` names the
            person's group, or the difference if that is within people.
        """
        options = effect, measures, select, exclude, min_trials
        return self._compare(by, groups, *options).contributions

    @fill_doc(compare)
    def regress(
        self,
        on: str | Sequence[str],
        *,
        measures: Sequence[str] = ("latency", "amplitude"),
        select: Any = None,
        exclude: Sequence[Name] = (),
    ) -> pd.DataFrame:
        """Test across people how latency and amplitude depend on some columns.

        Terms that vary within people, such as a reaction time, are fitted together in
        each person, and the slopes are tested with Student's t. Terms that are fixed in
        each person, such as age, are fitted together to the people's means.

        Parameters
        ----------
        on : str | list of str
            Columns of the metadata or of ``participants``, as in
            :meth:`ComponentModel.regress`.
        measures : list of str
            As in :meth:`ComponentModel.regress`.
        %(select)s
        %(exclude)s

        Returns
        -------
        slopes : pandas.DataFrame
            A row for each component, measure and term. It has the columns of
            :meth:`compare`, with ``slope`` for ``difference``. Between people,
            ``effect_size`` is the partial correlation. Within them, the classical
            slopes are those of each trial's picked peak and mean amplitude.
        """
        design = self._design(check_measures(measures, SLOPE_MEASURES), select, exclude)
        tests = inference.slope_tests(design, on)
        warn_of_doubts(tests)
        return tests

    @fill_doc(compare)
    def summarize(
        self,
        by: By = "condition",
        *,
        measures: Sequence[str] = DEFAULT_MEASURES,
        across_people: bool = False,
        select: Any = None,
        exclude: Sequence[Name] = (),
    ) -> pd.DataFrame:
        """Estimate each person's latency, jitter and amplitude in each group.

        Parameters
        ----------
        by : str | list of str | None
            The columns that make the groups. The default, ``"condition"``, groups by
            event name. None makes one group of all trials.
        measures : list of str
            As in :meth:`ComponentModel.summarize`.
        across_people : bool
            Give the mean over people instead, with its interval. Default is False.
        %(select)s
        %(exclude)s

        Returns
        -------
        summary : pandas.DataFrame
            A row for each person, component and group, with ``n_trials``, each measure
            with ``_low`` and ``_high``, and ``status``. ``_shrunk`` borrows from the
            other people, and is the better estimate of a person with few trials. Do not
            test it. Across people, there is a row for each component and group, with
            ``n_people`` for each measure.
        """
        design = self._design(check_measures(measures), select, exclude)
        if check_flag("across_people", across_people):
            return inference.summarize_across_people(design, by)
        return inference.summarize_each_person(design, by)

    @fill_doc(summarize, compare)
    def waveforms(
        self, by: By = "condition", *, select: Any = None, exclude: Sequence[Name] = ()
    ) -> pd.DataFrame:
        """Return each group's grand average on each component's channel.

        Parameters
        ----------
        %(by)s
        %(select)s
        %(exclude)s

        Returns
        -------
        waveforms : pandas.DataFrame
            A row for each component, group and ``time``, with the mean ``amplitude`` of
            the people's plain averages and its standard ``error``. A locked component's
            time counts from its event.
        """
        return inference.grand_averages(self._design([], select, exclude), by)

    @fill_doc()
    def measure(self, epochs: TrialSource, *, verbose: Verbose = None) -> pd.DataFrame:
        """Measure the trials of a new person, with the study as the prior.

        From five trials on, and five in each set of a contrast, the person is fitted as
        the study's people were. Fewer are measured with the group's wave alone, and
        their intervals include how much people differ.

        Parameters
        ----------
        epochs : Epochs | path-like
            One trial or more, prepared as the study's were. They may have other
            channels and another sampling rate. They are not changed.
        %(verbose)s

        Returns
        -------
        table : pandas.DataFrame
            A row for each trial and component, as from :func:`measure_components`. A
            ``gain`` of 1 is the size of the group's wave.

        See Also
        --------
        compare_person : Test the person's means against the study's people.

        Examples
        --------
        >>> import mne_singletrial as mst
        >>> simulate = mst.simulation.simulate_epochs
        >>> people = {k: simulate("n100", 20, snr=2, random_state=k) for k in range(4)}
        >>> n100 = {"N100": mst.Component(0.05, 0.25, "neg")}
        >>> study = mst.measure_study(people, n100, check=False)
        >>> len(study.measure(simulate("n100", 2, snr=2, random_state=9)))
        2
        """
        with log_level(verbose):
            return self._newcomer(epochs).trials

    @fill_doc(measure, compare)
    def compare_person(
        self,
        epochs: TrialSource,
        *,
        measures: Sequence[str] = DEFAULT_MEASURES,
        select: Any = None,
        exclude: Sequence[Name] = (),
        verbose: Verbose = None,
    ) -> pd.DataFrame:
        """Test whether a new person differs from the study's people.

        This is for research, and is no diagnosis. It shows only how unusual the person
        is among these people, as they were recorded. See :ref:`one-person`.

        Parameters
        ----------
        %(epochs)s
        %(measures)s
        select : str | list of str | None
            The study's trials that make the norm, as in ``epochs[...]``, such as
            ``"group == 'control'"``. All of the new person's trials count. The default,
            None, takes the conditions that the person has.
        %(exclude)s
        %(verbose)s

        Returns
        -------
        standing : pandas.DataFrame
            A row for each component and measure. ``estimate`` is the person's mean, and
            ``norm`` that of the ``n_people``, whose standard deviation is ``norm_sd``.
            ``percentile`` is the percentage of such people who would measure lower.
            These three have ``_low`` and ``_high``. ``p_value`` is two-sided and
            uncorrected, and allows for the size of the norm and for the person's own
            error. ``status`` is ``"weak"`` if that error exceeds ``norm_sd``, so that
            hardly any difference could be found. The size of a contrast is its second
            set less its first.

        See Also
        --------
        mne_singletrial.viz.plot_person : Plot the person among the people.
        """
        with log_level(verbose):
            new = self._newcomer(epochs)
            return self._compare_person(new, measures, select, exclude).standing

    def save(self, fname: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the study to one file, for :func:`read_study`.

        Parameters
        ----------
        fname : path-like
            The file, whose name should end in ``.npz``. :doc:`/storage` gives the
            format.
        overwrite : bool
            Replace a file that exists. Default is False.
        """
        content = {
            "everyone": self._everyone,
            "participants": self.participants,
            "settings": self.settings,
            "grand_average": self.grand_average,
            "were_found": self.were_found,
            "notes": self.notes,
            "norms": self._norms,
        }
        write_archive(fname, "study", content, overwrite=overwrite)

    def __repr__(self) -> str:
        names = listed(list(self.components))
        n_trials = sum(len(x.conditions) for x in self._measured.values())
        people = f"{len(self._measured)} of {len(self._everyone)} people"
        return f"<Study | {people}, {n_trials} trials; {names}>"

    def _completed(self, table: pd.DataFrame) -> pd.DataFrame:
        """Spell everyone's channels alike, and append the participants' columns."""
        names = self.grand_average.ch_names
        common = {x: cluster_name(x, names) for x in table["channel"].dropna().unique()}
        table = table.assign(channel=table["channel"].map(common))
        return with_participants(table, self.participants)

    def _design(self, measures: list[str], select: Any, exclude: Any) -> Design:
        names = list(exclude) if pd.api.types.is_list_like(exclude) else [exclude]
        if unknown := [name for name in names if name not in self._everyone]:
            raise ValueError(
                f"exclude must name people among {listed(list(self._everyone))}, got "
                f"{unknown!r}."
            )
        if not (people := {k: x for k, x in self._measured.items() if k not in names}):
            raise ValueError("exclude leaves nobody.")
        prepared = {name: self._everyone[name].preparation or {} for name in people}
        options = select, self.components, measures, self.settings.level
        return Design(people, prepared, self.participants, *options)

    def _compare(
        self,
        by: By,
        groups: Pair,
        effect: Pair = None,
        measures: Sequence[str] = DEFAULT_MEASURES,
        select: Any = None,
        exclude: Sequence[Name] = (),
        min_trials: int = LEAST_TRIALS,
    ) -> Comparison:
        design = self._design(check_measures(measures), select, exclude)
        min_trials = check_integer("min_trials", min_trials, at_least=LEAST_TRIALS)
        contrasts = {
            repr(x.contrast): x.contrast for x in self.components.values() if x.contrast
        }
        if groups is None and by == "condition" and len(contrasts) == 1:
            (groups,) = contrasts.values()
        (first, second), numbers = design.split_in_two(by, groups)
        sets = None if effect is None else design.split_in_two("condition", effect)[1]
        design.warn_of_overlap(numbers, (first, second))
        table, added = inference.contributions(design, numbers, sets, min_trials)
        tests = inference.difference_tests(design, table, added)
        warn_of_doubts(tests)
        names = {0: first, 1: second, -1: f"{second} less {first}"}
        table = table.sort_values("group", kind="stable", ignore_index=True)
        return Comparison(
            tests.assign(first=first, second=second),
            table.assign(group=table["group"].map(names)).drop(
                columns=["has_amplitude", "n_least"]
            ),
        )

    def _newcomer(self, epochs: TrialSource) -> Measurements:
        if self._norms is None:
            raise ValueError(
                "This study cannot measure a new person, since its people were fitted "
                "alone. Run measure_study on two people or more, with borrow=True."
            )
        ch_types = self.grand_average.get_channel_types()
        return measure_newcomer(
            epochs, self._norms, self.settings, self._everyone, ch_types
        )

    def _compare_person(
        self, new: Measurements, measures: Any, select: Any = None, exclude: Any = ()
    ) -> AmongPeople:
        measures = check_measures(measures)
        people = self._design(measures, None, exclude).people
        if same := same_recordings(new, people):
            warn(f"These are trials of {listed(same)}, who is left out of the norm.")
        left_out = [x for x in self._everyone if x in same or x not in people]
        select = same_conditions(new, people) if select is None else select
        return compare_with_norm(new, self._design(measures, select, left_out))

    def _n_prepared(self, step: str, how: str) -> int:
        """Count the measured people who were prepared in some way."""
        each = (self._everyone[name].preparation or {} for name in self._measured)
        return sum(x.get(step) == how for x in each)

    def _count_groups(self, by: By) -> int:
        """Return how many groups have a usable trial."""
        design = self._design([], None, ())
        groups = {
            number
            for name, own in design.by_person(design.split(by)[1]).items()
            for evidence in design.people[name].evidence.values()
            for number in own[evidence.rows].tolist()
        }
        return len(groups - {-1})


def read_study(fname: str | os.PathLike[str]) -> Study:
    """Read a study that :meth:`Study.save` wrote. Reading runs no code.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    study : Study
        It gives the same tables as the one that was saved.

    Examples
    --------
    >>> import tempfile, mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 20, snr=2, random_state=0)
    >>> n100 = {"N100": mst.Component(0.05, 0.25, "neg")}
    >>> study = mst.measure_study({"01": epochs}, n100, check=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study.save(f"{folder}/study.npz")
    ...     mst.read_study(f"{folder}/study.npz")
    <Study | 1 of 1 people, 20 trials; N100>
    """
    return Study(**read_archive(fname, "study"))


def _people_table(
    people: Mapping[Name, Outcome], components: Mapping[str, Component]
) -> pd.DataFrame:
    """Return a row for each person and component."""
    measured = [x.results for x in people.values() if x.results]
    conditions = sorted({label for x in measured for label in x.conditions})
    rows = []
    for name, (results, reason, warnings, account, _) in people.items():
        for key, component in components.items():
            row: dict[str, Any] = {"person": name, "component": key, "n_trials": 0}
            counts: Counter[str] = Counter()
            if account is not None:
                row |= account.columns(is_excluded=results is None)
                row |= {"n_epochs": account.n_epochs, "n_rejected": account.n_rejected}
            if results is not None:
                used, trials = results.evidence[key].rows, results.trials
                counts.update(results.conditions[k] for k in used)
                statuses = trials.loc[trials["component"] == key, "status"]
                row |= model_losses(np.delete(statuses.to_numpy(), used))
                row |= {
                    "n_trials": counts.total(),
                    "n_epochs": len(results.conditions),
                    "n_rejected": results.n_dropped,
                    "n_channels": results.n_channels,
                    **results.facts.loc[key, _FACTS],
                    "exclusion": _timing_exclusion(results, key, component),
                }
                if row["status"] == "no_component":  # they would describe noise
                    row |= dict.fromkeys(["latency", "amplitude", "jitter"], np.nan)
                elif row["status"] == "no_latency":  # it would be the window's centre
                    row["latency"] = np.nan
            else:
                row |= {"status": "excluded", "verdict": "not_checked"}
                row |= {"findings": "", "exclusion": reason}
            row |= {f"n_trials_{label}": counts[label] for label in conditions}
            rows.append(row | {"warnings": " ".join(warnings)})
    first = ["person", "component", "n_trials", *(f"n_trials_{x}" for x in conditions)]
    columns = [*first, *_COUNTS, *_FACTS, "exclusion", "warnings", *ACCOUNT_COLUMNS]
    counted = dict.fromkeys([*_COUNTS, *ACCOUNT_COLUMNS], "Int64")
    return pd.DataFrame(rows, columns=columns).astype(counted)


def _timing_exclusion(results: Measurements, name: str, component: Component) -> str:
    """Say why a person counts in the tests of amplitude alone, if that is so."""
    status = results.facts.loc[name, "status"]
    if not results.evidence[name].has_latency:
        cause = "is a slow wave" if status == "no_latency" else "was not found"
        return f"Left out of latency and jitter, since the component {cause}."
    if not results.has_common_peak(name, component):
        return (
            "Left out where latencies are compared between people, since the template "
            "lacks the grand average's peak."
        )
    return ""
