"""Read a formula, and code its variables within and between people.

A formula is only parsed. Its names are looked up, and nothing in it is ever run.
"""

import re
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from scipy.linalg import helmert

from mne_singletrial._numerics import Floats
from mne_singletrial._utils import check_type, listed

Term = tuple[str, ...]  # the names of its variables

_AS_FACTOR = re.compile(r"C\((?:`([^`]+)`|([\w.]+))\)")
_MOST_NAMES = 16  # in a formula. More, or a high power, would take long to expand.
_EXAMPLE = "such as 'group * condition + age'"


def parse(formula: Any) -> tuple[list[Term], set[str]]:
    """Return the terms, and the variables that ``C()`` declares to be factors."""
    check_type("formula", formula, str)
    n_names = len(re.findall(r"`[^`]*`|[\w.]+(?![\w.(])", formula))
    powers = re.findall(r"(?:\*\*|\^)[\s(]*(\d+)", formula)
    if n_names > _MOST_NAMES or np.prod(list(map(float, powers))) > 4:
        raise ValueError(
            f"formula can have {_MOST_NAMES} names and powers up to 4, got {formula!r}."
        )
    try:
        parsed = Formula(formula)
    except (FormulaicError, SyntaxError):
        parsed = None
    if not isinstance(parsed, SimpleFormula):
        raise ValueError(
            f"formula must be the right-hand side of a formula without random effects, "
            f"{_EXAMPLE}, got {formula!r}. Put backticks around a name with spaces."
        )
    terms, declared = [], set()
    for term in parsed:
        names = []
        for factor in term.factors:
            if factor.eval_method.value == "lookup":
                names.append(factor.expr)
            elif match := _AS_FACTOR.fullmatch(factor.expr):
                names.append(match[1] or match[2])
                declared.add(names[-1])
            elif factor.expr != "1":
                raise ValueError(
                    f"A formula takes names of columns and C(name), but runs no code, "
                    f"got {factor.expr!r}. Compute it as a column first."
                )
        terms += [tuple(names)] * bool(names)
    if not terms:
        raise ValueError(f"formula must name a column, {_EXAMPLE}, got {formula!r}.")
    known = {frozenset(term) for term in terms}
    for term in terms:
        if lacking := [
            x for x in term if len(term) > 1 and frozenset(term) - {x} not in known
        ]:
            rest = ":".join(x for x in term if x != lacking[0])
            raise ValueError(
                f"The interaction {':'.join(term)} needs the term {rest} too. Write "
                f"{' * '.join(term)}."
            )
    return terms, declared


def columns_of(formula: str) -> list[str]:
    """Return the names in a formula."""
    return list(dict.fromkeys(name for term in parse(formula)[0] for name in term))


class Variable(NamedTuple):
    """A factor or a covariate."""

    values: Floats  # for each trial, a number or that of its level, or NaN
    levels: list[Any] | None
    is_within: bool

    def coded(self, values: Floats) -> Floats:
        """Return columns whose zero is the mean of the levels, and with NaN kept.

        Those of a factor are orthogonal. That of two levels is their difference.
        """
        if self.levels is None:
            return values[:, None]
        contrasts = -helmert(len(self.levels)).T / np.sqrt(2)
        rows = contrasts[np.nan_to_num(values).astype(int)]
        return np.where(np.isnan(values)[:, None], np.nan, rows)


class Coding(NamedTuple):
    """The columns of some terms, which start with the constant ``()``."""

    terms: list[Term]
    variables: Mapping[str, Variable]

    @classmethod
    def of(
        cls, terms: Sequence[Term], variables: Mapping[str, Variable], within: bool
    ) -> "Coding":
        """Take the part of each term that lies within people, or between them."""
        own = {name: x for name, x in variables.items() if x.is_within == within}
        return cls(list(dict.fromkeys([(), *(part_of(x, own) for x in terms)])), own)

    def matrix(self, values: Mapping[str, Floats], n_rows: int) -> Floats:
        """Code some values. A variable that is not given is at its mean."""
        coded = {
            name: x.coded(values[name])
            if name in values
            else 0 * x.coded(np.zeros(n_rows))
            for name, x in self.variables.items()
        }
        ones: Floats = np.ones((n_rows, 1))
        each = ([coded[name] for name in term] for term in self.terms)
        return np.hstack([reduce(_products, x, ones) for x in each])

    def columns(self, term: Term) -> slice:
        """Return where a term is in that matrix."""
        widths = [self._width(x) for x in self.terms[: self.terms.index(term) + 1]]
        return slice(sum(widths[:-1]), sum(widths))

    def estimable(self, values: Mapping[str, Floats], n_rows: int) -> "Coding":
        """Keep each term that such rows can tell from those before it."""
        kept = self._replace(terms=[()])
        for term in self.terms[1:]:
            more = kept._replace(terms=[*kept.terms, term])
            matrix = more.matrix(values, n_rows)
            sizes = np.linalg.norm(matrix, axis=0)
            if sizes.all() and np.linalg.matrix_rank(matrix / sizes, 1e-8) == len(
                sizes
            ):
                kept = more
        return kept

    def _width(self, term: Term) -> int:
        levels = (self.variables[name].levels for name in term)
        return int(np.prod([len(x) - 1 if x else 1 for x in levels]))


def part_of(term: Term, variables: Mapping[str, Any]) -> Term:
    """Return those of a term's variables that are among some, in their order there."""
    return tuple(name for name in variables if name in term)


def _products(first: Floats, second: Floats) -> Floats:
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)


def find_term(name: Any, terms: Sequence[Term]) -> Term:
    """Return the variables of a term that the user names, in the user's order."""
    own = tuple(x.strip(" `") for x in str(name).split(":"))
    if set(own) not in map(set, terms):
        names = listed([":".join(x) for x in terms])
        raise ValueError(f"term must be among {names}, got term={name!r}.")
    return own
