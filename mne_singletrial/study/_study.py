"""The results of a study: its tables of trials and people, and its methods."""

import os
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any, Literal, NamedTuple

import mne
import pandas as pd

from mne_singletrial._mne import cluster_name, cluster_type
from mne_singletrial._storage import read_archive, write_archive
from mne_singletrial._utils import (
    Verbose,
    check_flag,
    check_integer,
    check_number,
    check_option,
    fill_doc,
    listed,
    log_level,
    warn,
)
from mne_singletrial.component import (
    DEFAULT_MEASURES,
    SLOPE_MEASURES,
    By,
    Pair,
    check_measures,
)
from mne_singletrial.study import _inference as inference
from mne_singletrial.study import _planning as planning
from mne_singletrial.study._classical_math import LATENCIES, Classical
from mne_singletrial.study._design import LEAST_TRIALS, Design
from mne_singletrial.study._doubts import warn_of_doubts
from mne_singletrial.study._factorial import FAMILIES, Factorial
from mne_singletrial.study._formula import columns_of, parse
from mne_singletrial.study._newcomer import (
    AmongPeople,
    compare_with_norm,
    measure_newcomer,
    same_conditions,
    same_recordings,
)
from mne_singletrial.study._norms import Norms
from mne_singletrial.study._people import Name, TrialSource, stacked, with_participants
from mne_singletrial.study._people_table import people_table
from mne_singletrial.study._person import (
    Measurements,
    Outcome,
    StudySettings,
    with_levels,
)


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
        table = people_table(self._everyone, self.components)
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
        classical: Classical = "peak",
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
        classical : "peak" | "area" | "jackknife"
            The latency that stands beside the model's: the peak of each person's
            average, which is the default, its 50 % area latency, or the jackknifed peak
            of the grand average. See :ref:`classical`.

        Returns
        -------
        differences : pandas.DataFrame
            A row for each component and measure. ``difference`` is the second group
            less the first, with ``_low`` and ``_high``, and ``p_value`` is two-sided
            and uncorrected. ``design`` is ``"within"`` or ``"between"``, and
            ``effect_size`` accordingly Cohen's dz or d. ``sme`` is the standardised
            measurement error: the root mean square of the people's own standard errors.
            The columns ``classical_`` give the same for that latency and the mean
            amplitude of the same people's plain averages. ``status`` is
            ``"needs_contrast"`` if the conditions differ by more than a shift and a
            gain, ``"contradicted"`` if the classical measure has the opposite sign and
            an interval apart, and ``"failed_check"`` if most people failed their check.
        """
        options = effect, measures, select, exclude, min_trials, classical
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
        classical: Classical = "peak",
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
        %(classical)s

        Returns
        -------
        values : pandas.DataFrame
            A row for each component, measure and person, with the ``value`` and its
            ``sme``, and the same for the ``classical`` measure. ``group`` names the
            person's group, or the difference if that is within people.
        """
        options = effect, measures, select, exclude, min_trials, classical
        return self._compare(by, groups, *options).contributions

    @fill_doc(compare)
    def regress(
        self,
        on: str | Sequence[str],
        *,
        measures: Sequence[str] = ("latency", "amplitude"),
        select: Any = None,
        exclude: Sequence[Name] = (),
        robust: bool = False,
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
        robust : bool
            Leave out each person's trials with an extreme predictor, as in
            :meth:`ComponentModel.regress`. Default is False.

        Returns
        -------
        slopes : pandas.DataFrame
            A row for each component, measure and term. It has the columns of
            :meth:`compare`, with ``slope`` for ``difference``. Between people,
            ``effect_size`` is the partial correlation. Within them, the classical
            slopes are those of each trial's picked peak and mean amplitude.
        """
        design = self._design(check_measures(measures, SLOPE_MEASURES), select, exclude)
        tests = inference.slope_tests(design, on, check_flag("robust", robust))
        warn_of_doubts(tests)
        return tests

    @fill_doc(regress, compare)
    def test(
        self,
        formula: str,
        *,
        measures: Sequence[str] = ("latency", "amplitude"),
        follow_up: str | None = None,
        family: Literal["table", "component", "measure"] = "table",
        select: Any = None,
        exclude: Sequence[Name] = (),
        min_trials: int = LEAST_TRIALS,
        classical: Classical = "peak",
        robust: bool = False,
    ) -> pd.DataFrame:
        """Test the terms of a design across people, as in an analysis of variance.

        Factors and covariates may vary within or between people, which is told from the
        data. Each term is tested at the mean of the others. See :ref:`designs`.

        Parameters
        ----------
        formula : str
            The right-hand side of a formula over ``condition``, the metadata and
            ``participants``, such as ``"group * load * side + age"``. Text makes a
            factor, and numbers a covariate, unless you write ``C(load)``. Put backticks
            around a name with spaces. Nothing in it is run as code.
        measures : list of str
            As in :meth:`ComponentModel.compare`. The default is latency and amplitude.
            Jitter and onset cannot follow a covariate that varies within people.
        follow_up : str | None
            A term whose levels to compare in pairs, in place of the omnibus tests.
            ``"load:side"`` compares the loads at each side.
        family : "table" | "component" | "measure"
            Holm's correction covers all rows, which is the default, or those of each
            component, or those of each component's measure.
        %(select)s
        %(exclude)s
        min_trials : int
            A person's cell with fewer usable trials is left out and named. The default
            and the least is 5.
        %(classical)s
        %(robust)s

        Returns
        -------
        tests : pandas.DataFrame
            A row for each component, measure and term. ``statistic`` is F, whose
            ``df_num`` and ``df_den`` assume neither sphericity nor equal variances.
            ``p_corrected`` is Holm's, over the ``family``, and ``effect_size`` is
            partial eta squared. A term with one degree of freedom has an ``estimate``
            with ``_low`` and ``_high``: the second level less the first, or a slope.
            ``design`` is ``"within"``, ``"between"`` or ``"mixed"``. ``n_people``,
            ``status`` and the columns ``classical_`` are as in :meth:`compare`.

        Examples
        --------
        >>> import mne_singletrial as mst
        >>> simulate = mst.simulation.simulate_epochs
        >>> design = {"snr": 2, "conditions": ["a", "b", "c"] * 8}
        >>> people = {k: simulate(**design, random_state=k) for k in range(4)}
        >>> n100 = {"N100": mst.Component(0.05, 0.25, "neg")}
        >>> study = mst.measure_study(people, n100, check=False)
        >>> study.test("condition", follow_up="condition").index.unique("term").tolist()
        ['b less a', 'c less a', 'c less b']
        """
        check_option("family", family, FAMILIES)
        min_trials = check_integer("min_trials", min_trials, at_least=LEAST_TRIALS)
        design = self._design(check_measures(measures), select, exclude, classical)
        found = Factorial(design, formula, min_trials, check_flag("robust", robust))
        hypotheses = found.omnibus() if follow_up is None else found.pairs(follow_up)
        tests = found.tests(hypotheses, family)
        warn_of_doubts(tests)
        return tests

    @fill_doc(compare)
    def reliability(
        self,
        n_trials: int | Sequence[int] | None = None,
        *,
        effect: Pair = None,
        measures: Sequence[str] = ("latency", "amplitude"),
        select: Any = None,
        exclude: Sequence[Name] = (),
        classical: Classical = "peak",
    ) -> pd.DataFrame:
        """Project how reliably people would differ with other numbers of trials.

        Parameters
        ----------
        n_trials : int | list of int | None
            The numbers of usable trials that a person has, in all selected conditions
            together. The default, None, is from half to four times this study's.
        effect : tuple | None
            Two conditions, each as in ``epochs[...]``, for the reliability of the
            second less the first. The default, None, is that of each person's mean.
        measures : list of str
            As in :meth:`ComponentModel.compare`. The default is latency and amplitude.
        %(select)s
        %(exclude)s
        classical : "peak" | "area"
            The latency that stands beside the model's, as in :meth:`compare`.

        Returns
        -------
        projected : pandas.DataFrame
            A row for each component, measure and ``n_trials``. ``reliability`` is the
            share of the variance between people that is true, and so the correlation
            of two such recordings on one day. ``_low`` and ``_high`` say how uncertain
            this study leaves it, and ``classical_reliability`` stands beside it.

        See Also
        --------
        mne_singletrial.viz.plot_planning : Plot it.
        """
        counts = planning.counts("n_trials", n_trials, 1)
        check_option("classical", classical, ("peak", "area"))
        design = self._design(check_measures(measures), select, exclude, classical)
        table = inference.own_values(design, effect)
        return planning.reliability(table, counts, design.level)

    @fill_doc(reliability, compare)
    def power(
        self,
        by: By = "condition",
        groups: Pair = None,
        *,
        n_people: int | Sequence[int] | None = None,
        n_trials: int | Sequence[int] | None = None,
        smallest: Mapping[str, float] | None = None,
        alpha: float = 0.05,
        effect: Pair = None,
        measures: Sequence[str] = ("latency", "amplitude"),
        select: Any = None,
        exclude: Sequence[Name] = (),
        classical: Classical = "peak",
    ) -> pd.DataFrame:
        """Project the power of :meth:`compare` to other numbers of people and trials.

        Parameters
        ----------
        %(by)s
        %(groups)s
        n_people : int | list of int | None
            The numbers of people, in each group if they are compared between people.
            The default, None, is from 10 to 120.
        %(n_trials)s
        smallest : dict | None
            Measures mapped to the smallest effect of interest, in seconds or volts, as
            in ``{"latency": 0.005}``. The default, None, takes this study's effects,
            which are too large if it was chosen for being significant.
        alpha : float
            The level of the two-sided test. Default is 0.05.
        effect : tuple | None
            Two conditions, for an interaction as in :meth:`compare`.
        %(measures)s
        %(select)s
        %(exclude)s
        %(classical)s

        Returns
        -------
        projected : pandas.DataFrame
            A row for each component, measure, ``n_trials`` and ``n_people``. ``power``
            holds if the ``effect`` and the variances are as estimated. ``_low`` and
            ``_high`` say how uncertain this study leaves it, and ``expected_power`` is
            its mean over that uncertainty: plan with that. The columns ``classical_``
            stand beside them.

        See Also
        --------
        mne_singletrial.viz.plot_planning : Plot it.
        """
        people = planning.counts("n_people", n_people, 3)
        trials = planning.counts("n_trials", n_trials, 1)
        smallest = planning.check_smallest(smallest, check_measures(measures))
        alpha = check_number("alpha", alpha, above=0, below=1)
        check_option("classical", classical, ("peak", "area"))
        options = effect, measures, select, exclude, LEAST_TRIALS, classical
        table = self._compare(by, groups, *options).contributions
        return planning.power(
            table, people, trials, smallest, alpha, self.settings.level
        )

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

    def _design(
        self,
        measures: list[str],
        select: Any,
        exclude: Any,
        classical: Classical = "peak",
    ) -> Design:
        check_option("classical", classical, LATENCIES)
        names = list(exclude) if pd.api.types.is_list_like(exclude) else [exclude]
        if unknown := [name for name in names if name not in self._everyone]:
            raise ValueError(
                f"exclude must name people among {listed(list(self._everyone))}, got "
                f"{unknown!r}."
            )
        if not (people := {k: x for k, x in self._measured.items() if k not in names}):
            raise ValueError("exclude leaves nobody.")
        prepared = {name: self._everyone[name].preparation or {} for name in people}
        options = select, self.components, measures, self.settings.level, classical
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
        classical: Classical = "peak",
    ) -> Comparison:
        design = self._design(check_measures(measures), select, exclude, classical)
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
                columns=["has_amplitude", "n_least", "error"]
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

    def _at_level(self, level: float) -> "Study":
        """Return the same people, whose tests have intervals at another level."""
        other = copy(self)
        other.settings = self.settings._replace(level=level)
        return other

    def _warnings(self) -> list[tuple[Name, str]]:
        """Return each warning, after the person that it is about."""
        return [(k, text) for k, x in self._everyone.items() for text in x.warnings]

    def _covariates(self, formula: str) -> list[str]:
        """Return the columns that a formula takes as numbers."""
        design, factors = self._design([], None, ()), parse(formula)[1]
        names = columns_of(formula)
        return [x for x in names if design.column(x, x in factors)[1] is None]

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
