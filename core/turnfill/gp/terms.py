"""A covariance as a sum of terms, whose variances and lengths follow named parameters.

A parameter is a natural logarithm. A term's log variance or log length is a weighted sum of
parameters, written as a mapping from name to weight.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turnfill.data.types import Floats, Indices
from turnfill.gp.observation import Observation

Tie = Mapping[str, float]
Priors = Mapping[str, tuple[float, float]]  # the mean and the deviation of each normal prior


@dataclass(frozen=True, eq=False)
class MaternTerm:
    """`loading` times a Matérn process, of order 1, 2 or 3 for ν = 1/2, 3/2 or 5/2."""

    name: str
    order: int
    loading: Floats
    variance: Tie
    length: Tie


@dataclass(frozen=True, eq=False)
class BasisTerm:
    """Rows that each have a normal coefficient, with one variance a row."""

    name: str
    rows: Floats
    variances: Sequence[Tie]


@dataclass(frozen=True, eq=False)
class Noise:
    """Independent at each point, with a variance in proportion to `weights`."""

    weights: Floats
    variance: Tie


Term = MaternTerm | BasisTerm | Noise | Observation


def process(name: str, order: int, loading: Floats, **shared: float) -> MaternTerm:
    """One with parameters of its own. Its variance also follows the `shared` ones."""
    return MaternTerm(
        name, order, loading, {f"{name}_variance": 1, **shared}, {f"{name}_length": 1}
    )


@dataclass(frozen=True, eq=False)
class Covariance:
    """The sum of three parts, each with a row for each of its members and a column for each point.

    Chains: independent unit Matérn processes (order 1, 2, 3 for ν = 1/2, 3/2, 5/2), each times its
    row of `loadings`. Shapes: rows of `shapes`, each times a standard normal coefficient.
    Noise: independent at each point, with the variances in `noises`.
    """

    loadings: Floats
    orders: Indices
    lengths: Floats
    shapes: Floats
    noises: Floats
    observation: Observation | None = None  # the instrument through which their sum is seen

    def exported(self, heights: Floats) -> Floats:
        return heights if self.observation is None else self.observation.exported(heights)

    @property
    def rates(self) -> Floats:
        return np.sqrt(2 * self.orders - 1) / self.lengths


class Terms:
    def __init__(self, terms: Sequence[Term]) -> None:
        self.processes = [term for term in terms if isinstance(term, MaternTerm)]
        self.shapes = [term for term in terms if isinstance(term, BasisTerm)]
        self.noises = [term for term in terms if isinstance(term, Noise)]
        self._maps = [
            *(term.variance for term in self.processes),
            *(term.length for term in self.processes),
            *(tie for term in self.shapes for tie in term.variances),
            *(term.variance for term in self.noises),
        ]
        self.names = sorted({name for tie in self._maps for name in tie})
        self.unit = Covariance(
            loadings=np.array([term.loading for term in self.processes]),
            orders=np.array([term.order for term in self.processes]),
            lengths=np.ones(len(self.processes)),
            shapes=np.concatenate([term.rows for term in self.shapes]),
            noises=np.array([term.weights for term in self.noises]),
            observation=next((term for term in terms if isinstance(term, Observation)), None),
        )
        chains = len(self.processes)
        self.sections = np.cumsum([chains, chains, len(self.unit.shapes)]).tolist()

    @cached_property
    def parameter_map(self) -> Floats:
        """From the parameters to the logs that the solver differentiates by."""
        column = {name: index for index, name in enumerate(self.names)}
        matrix = np.zeros((len(self._maps), len(column)))
        for row, tie in enumerate(self._maps):
            for name, weight in tie.items():
                matrix[row, column[name]] = weight
        return matrix

    def covariance(self, parameters: Floats) -> Covariance:
        variances, lengths, shapes, noises = np.split(
            np.exp(self.parameter_map @ parameters), self.sections
        )
        return Covariance(
            self.unit.loadings * np.sqrt(variances)[:, None],
            self.unit.orders,
            lengths,
            self.unit.shapes * np.sqrt(shapes)[:, None],
            self.unit.noises * noises[:, None],
            self.unit.observation,
        )

    def basis_rows(self, name: str) -> slice:
        """Where the rows of that basis term lie among the shapes."""
        index = [term.name for term in self.shapes].index(name)
        start = sum(len(term.rows) for term in self.shapes[:index])
        return slice(start, start + len(self.shapes[index].rows))

    def basis_sizes(self, parameters: Floats) -> Floats:
        """The prior standard deviation of each shape's coefficient."""
        return np.split(np.exp(self.parameter_map @ parameters / 2), self.sections)[2]

    def parts(self, parameters: Floats, chains: Floats, coefficients: Floats) -> dict[str, Floats]:
        """By name, from their standardised values: each process before its loading, and the
        coefficients of each set of shapes."""
        of_chain, _, of_shape, _ = np.split(
            np.exp(self.parameter_map @ parameters / 2), self.sections
        )
        ends = np.cumsum([len(term.rows) for term in self.shapes])[:-1]
        values = [*(chains * of_chain[:, None]), *np.split(coefficients * of_shape, ends)]
        names = [term.name for term in self.processes] + [term.name for term in self.shapes]
        return dict(zip(names, values, strict=True))
