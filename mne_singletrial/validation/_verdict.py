"""The result of a check: its scores, its verdict, and the reasons in words."""

import textwrap
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from mne_singletrial._io import html_table
from mne_singletrial._mne import cluster_type, display_unit
from mne_singletrial._utils import fill_doc
from mne_singletrial.component import Component, ComponentModel, MultiComponentModel
from mne_singletrial.validation._uses import (
    USES,
    Verdict,
    in_plain_words,
    judge,
    sum_up,
)
from mne_singletrial.viz import plot_recovery

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODEL = "component"  # the name of the component model among the methods
_SCORES = ("r", "slope", "error", "coverage", "effect")
COLUMNS = [
    *(f"{name}_{score}" for name in ("latency", "amplitude") for score in _SCORES),
    "measured",
    "null_ok",
    "null_amplitude",
    "gain_r",
]
_FLAGGED = ("artifact", "misfit", "caution")
_GRAVEST_FIRST = ("artifact", "misfit", "none", "average", "amplitude", "latency")


def n_null_runs(n_runs: int) -> int:
    """Return how many runs hold noise alone, beside so many planted ones."""
    return (n_runs + 1) // 2


class CheckedComponent(NamedTuple):
    """What a fitted model shows of one component, in seconds and the data's unit."""

    asked: Component
    n_trials: int
    channel: str
    ch_type: str
    latency: float
    amplitude: float
    jitter: float
    p_value: float
    status: str

    @classmethod
    def of(
        cls, model: ComponentModel | MultiComponentModel, name: str | None
    ) -> "CheckedComponent":
        """Read the model's public attributes."""
        if isinstance(model, ComponentModel):
            where = model.tmin, model.tmax, model.mode, model.channel
            asked = Component(
                *where,
                contrast=model.contrast,
                max_shift=model.max_shift,
                shapes=model.shapes,
            )
            template, facts = model.template_, model.components_.iloc[0]
        else:
            asked, template = model.components[str(name)], model.templates_[name]
            facts = model.components_.loc[name]
        return cls(
            asked,
            template.nave,
            facts["channel"],
            cluster_type(facts["channel"], model.ch_names_, model.ch_types_),
            *facts[["latency", "amplitude", "jitter", "p_value", "status"]],
        )

    @property
    def is_present(self) -> bool:
        """Whether the trials show it."""
        return self.status != "no_component"

    @property
    def has_latency(self) -> bool:
        """Whether it is more than a slow wave."""
        return bool(self.jitter >= 0)  # which NaN is not


@dataclass(frozen=True, eq=False, repr=False)
class Recovery:
    """The check of one component. Print it, or show it in a notebook.

    Parameters
    ----------
    table : pandas.DataFrame
        A row for each method, with means over the runs. For ``latency`` and
        ``amplitude``: ``_r`` and ``_slope`` against the truth; the root-mean-square
        ``_error``, for latency less its mean; the ``_coverage`` of the intervals; and
        the share of a planted ``_effect`` that is kept, in the unshrunk column if there
        is one. Then the share of trials ``measured``; and with nothing planted, the
        share called ``"ok"`` (``null_ok``) and their mean ``null_amplitude``.
        ``gain_r`` is the correlation of the model's ``gain`` with the true one.
    trials : pandas.DataFrame
        The planted and measured values of the first run.
    model : ComponentModel | MultiComponentModel
        The model of the real trials.
    n_runs : int
        The number of runs with a planted component.
    seed : int
        The ``random_state`` that repeats the check.
    own_noise : bool
        True if the noise came from the trials, and False if from another recording.
    diagnostics : pandas.DataFrame
        The tests on the real trials: ``"parts"``, ``"response"``, ``"conditions"``,
        ``"ocular"`` and ``"window"``. ``status`` is ``"ok"``, ``"caution"``,
        ``"misfit"``, ``"artifact"`` or ``"not_tested"``. ``finding`` says what was
        found, and ``mend`` gives the remedy. ``coverage`` is the estimated share of the
        model's intervals that hold the true value. :doc:`/methods/recovery` defines
        each ``statistic`` and ``p_value``.
    name : str | None
        The component's name in a :class:`MultiComponentModel`.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 40, snr=3, random_state=0)
    >>> result = mst.check_recovery(epochs, 0.05, 0.25, "neg", methods=[], n_runs=2)
    >>> result.table.index.tolist()
    ['component', 'peaks', 'constant']
    """

    table: pd.DataFrame
    trials: pd.DataFrame
    model: ComponentModel | MultiComponentModel
    n_runs: int
    seed: int
    own_noise: bool
    diagnostics: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["status", "finding", "mend"])
    )
    name: str | None = None

    @cached_property
    def component(self) -> CheckedComponent:
        """The component's channel, peak, jitter and p value."""
        return CheckedComponent.of(self.model, self.name)

    @cached_property
    def uses(self) -> pd.DataFrame:
        """What may be used: each trial's latency, its amplitude, and effects.

        The rows are ``"latency"``, ``"amplitude"`` and ``"effects"``. The columns say
        whether it is ``usable``, whether that is ``near`` a threshold, and the
        ``reason``.
        """
        status, peak = self.component.status, self.component.amplitude
        return judge(status, self.table, self.diagnostics, peak, self.model.level)

    @property
    def verdict(self) -> Verdict:
        """The `uses` in one word, as :func:`check_recovery` defines it."""
        return sum_up(self.component.status, self.diagnostics, self.uses)

    @property
    def headline(self) -> str:
        """What may be used, in plain words, and which tests ask for caution."""
        uses, tests = self.uses, self.diagnostics
        usable, near = (uses.index[uses[x]].tolist() for x in ("usable", "near"))
        text = in_plain_words(self.verdict, usable, near)
        if self.component.status in ("no_peak", "confounded"):  # these have a remedy
            text += f" {uses.loc['amplitude', 'reason']}"
        if flagged := tests.index[tests["status"].isin(_FLAGGED)].tolist():
            text += f" See the diagnostics of: {', '.join(flagged)}."
        return text

    @property
    def findings(self) -> list[str]:
        """What the diagnostics found and how to remedy it, the gravest first."""
        tests = self.diagnostics
        return [
            f"{row.finding} {row.mend}"
            for status in _FLAGGED
            for row in tests[tests["status"] == status].itertuples()
        ]

    @property
    def grounds(self) -> str:
        """The reasons for the verdict, as a paragraph."""
        component = self.component
        test = f"p = {component.p_value:.2g}"
        is_contrast = component.asked.contrast is not None
        if self.verdict == "none":
            finding = (
                "The two sets of trials differ no more than noise makes them"
                if is_contrast
                else "The trials have no more in common than noise has"
            )
            return (
                f"{finding} ({test}; a component needs p < 0.01). Nothing was planted, "
                "since an average of noise, once planted, is recovered like a real "
                "response."
            )
        factor, unit = display_unit(component.ch_type)
        relation = "of the two sets differ by" if is_contrast else "share"
        timing = f"on {component.channel}. It is a slow wave, and has no latency"
        if component.has_latency:
            since = f" from {component.asked.lock!r}" if component.asked.lock else ""
            timing = (
                f"at {1e3 * component.latency:.0f} ms{since} on {component.channel}, "
                f"whose latency has an SD of {1e3 * component.jitter:.0f} ms"
            )
        sentences = [
            f"The {component.n_trials} trials {relation} a component ({test}) of "
            f"{factor * component.amplitude:.1f} {unit} {timing}. It was planted in "
            f"{'their own' if self.own_noise else 'the given'} noise."
        ]
        reasons = self.uses["reason"]
        told = " ".join([self.headline, *self.findings])
        reasons = reasons[[x not in told for x in reasons]]
        for reason, own in reasons.groupby(reasons, sort=False):
            names = " and ".join(USES[x] for x in own.index)
            sentences.append(f"For {names}: {reason[0].lower()}{reason[1:]}")
        if self.verdict in ("misfit", "artifact"):
            sentences.append(
                "Planted trials obey the model, so they overstate what it can do here."
            )
        else:
            sentences.append(self._tests_passed())
        return " ".join([*self.findings, *sentences]).strip()

    def _tests_passed(self) -> str:
        statuses = self.diagnostics["status"]
        leads = {"ok": "Diagnostics passed", "not_tested": "Not tested"}
        return " ".join(
            f"{lead}: {', '.join(names)}."
            for status, lead in leads.items()
            if (names := statuses.index[statuses == status].tolist())
        )

    def readable(self) -> pd.DataFrame:
        """Return the table as text, with a column for each method.

        Returns
        -------
        table : pandas.DataFrame
            In milliseconds, percent and MNE's units for plots.
        """
        factor, unit = display_unit(self.component.ch_type)
        rows: dict[str, tuple[str, float, int]] = {}
        units = {"latency": (1e3, "ms"), "amplitude": (factor, unit)}
        for name, (scale, symbol) in units.items():
            title = name.capitalize()
            rows[f"{name}_r"] = (f"{title}: correlation", 1, 2)
            rows[f"{name}_slope"] = (f"{title}: slope", 1, 2)
            rows[f"{name}_error"] = (f"{title}: error ({symbol})", scale, 1)
            rows[f"{name}_coverage"] = (f"{title}: in its interval (%)", 100, 0)
            rows[f"{name}_effect"] = (f"{title}: effect kept (%)", 100, 0)
        rows["gain_r"] = ("Gain: correlation", 1, 2)
        rows["measured"] = ("Trials measured (%)", 100, 0)
        rows["null_ok"] = ("In noise alone: called ok (%)", 100, 0)
        rows["null_amplitude"] = (f"In noise alone: amplitude ({unit})", factor, 1)
        cells = {
            label: (scale * self.table[name]).map(f"{{:z.{digits}f}}".format, "ignore")
            for name, (label, scale, digits) in rows.items()
            if self.table[name].notna().any()
        }
        return pd.DataFrame(cells).T.fillna("–").rename_axis(columns=None)

    @fill_doc(plot_recovery)
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot measured against planted values, for each method.

        Parameters
        ----------
        %(axes)s
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        return plot_recovery(self, axes=axes, show=show)

    def __repr__(self) -> str:
        paragraph = f"{self.headline} {self.grounds}"
        text = textwrap.fill(paragraph, 88, break_on_hyphens=False)
        return f"{text}\n\n{self.readable().to_string()}"

    def _repr_html_(self) -> str:
        text = f"<b>{escape(self.headline)}</b> {escape(self.grounds)}"
        return f"<p>{text}</p>{html_table(self.readable())}"


class Checks(dict[str, Recovery]):
    """Each component's name mapped to its check."""

    @property
    def verdict(self) -> Verdict:
        """The gravest of the components' verdicts."""
        return min((x.verdict for x in self.values()), key=_GRAVEST_FIRST.index)

    def __repr__(self) -> str:
        return "\n\n".join(f"{name}\n{check!r}" for name, check in self.items())

    def _repr_html_(self) -> str:
        return "".join(
            f"<h4>{escape(name)}</h4>{x._repr_html_()}" for name, x in self.items()
        )
