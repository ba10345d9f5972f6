"""GPyTorch's exact process over folded marks. The mean height of n marks of m parts at u is

    y(u) = o(u) + p(u) / √m + k(u) / √n + offset + noise

o is the outline of `models.profile.outline`. The change p belongs to a lot of parts, and k to a
group of its marks. Autograd finds all their sizes. Lots are brought to one depth beforehand.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import gpytorch
import numpy as np
import torch

from turnfill.data.reference import Reference
from turnfill.data.types import Floats, Mask
from turnfill.models.profile import harmonics
from turnfill.models.profile.outline import OutlineModel, WearKernel
from turnfill.teaching.folding import PLACES, SIZE, Folded

STEPS = 30

_FEWEST_LOTS, _MOST_LOTS = 4, 8
_MODES = 16


class _Points(NamedTuple):
    inputs: torch.Tensor  # [point, (u, lot, group, parts, marks, points)]
    heights: torch.Tensor


class _MarksKernel(gpytorch.kernels.Kernel):
    def __init__(self, outline: Floats) -> None:
        super().__init__()
        self.depth = float(np.ptp(outline @ harmonics.grid_rows(PLACES, SIZE)))
        self.outline = OutlineModel(SIZE)
        self.part, self.mark = WearKernel(SIZE, 0.02), WearKernel(SIZE, 0.05)
        self.log_noise = torch.nn.Parameter(torch.tensor(-4.0))

    def forward(self, left: torch.Tensor, right: torch.Tensor, **_: Any) -> torch.Tensor:
        """Among one set of points: `right` is `left`."""
        u, v = left[:, :1], right[:, :1]
        in_lot, in_group = (left[:, k, None] == right[:, k] for k in (1, 2))
        parts, marks, points = left[:, 3:].T[..., None]
        noise = self.log_noise.exp()
        of_group = self.mark.forward(u, v) / marks + 10 + (u == v.T) * (noise**2 / points + 1e-8)
        return self.of_outline(u) + self.part.forward(u, v) * (in_lot / parts) + of_group * in_group

    def of_outline(self, u: torch.Tensor) -> torch.Tensor:
        """With a mean of 0: the arc may have any depth, and either sign."""
        prior = self.outline.forward(u, self.depth)
        return torch.outer(prior.mean, prior.mean) + prior.covariance_matrix


class _MarksProcess(gpytorch.models.ExactGP):
    def __init__(self, points: _Points, outline: Floats) -> None:
        likelihood = gpytorch.likelihoods.FixedNoiseGaussianLikelihood(0 * points.heights + 1e-6)
        super().__init__(*points, likelihood)
        self.kernel = _MarksKernel(outline)

    def forward(self, inputs: torch.Tensor) -> gpytorch.distributions.MultivariateNormal:
        covariance = self.kernel.forward(inputs, inputs)
        return gpytorch.distributions.MultivariateNormal(0 * inputs[:, 0], covariance)


def learn(folded: Sequence[Folded], stepped: Callable[[], None]) -> Reference:
    first = np.mean([each.outline_um for each in folded], axis=0)
    scale_um = float(np.linalg.norm(first) / np.sqrt(2))
    points, depths = _points(folded, scale_um)
    process = _MarksProcess(points, first / scale_um).double()
    evidence = gpytorch.mlls.ExactMarginalLogLikelihood(process.likelihood, process)
    optimiser = torch.optim.Rprop(process.parameters(), lr=0.2, step_sizes=(1e-3, 0.7))
    with torch.enable_grad(), gpytorch.settings.max_cholesky_size(len(points.heights)):
        for _ in range(STEPS):
            optimiser.zero_grad()
            (-evidence(process(points.inputs), points.heights)).backward()
            optimiser.step()
            stepped()
    with torch.no_grad():
        mean, uncertainty = _outline_posterior(process.kernel, points)
        of_part, of_mark = (
            k.spectrum().numpy() for k in (process.kernel.part, process.kernel.mark)
        )
    of_part = np.diag(of_part) + np.var(depths) * np.outer(mean, mean)
    variances, modes = np.linalg.eigh(uncertainty + of_part)
    totals = np.trace(uncertainty), np.trace(of_part), of_mark.sum()
    known_um, parts_um, marks_um = (scale_um * float(np.sqrt(total / 2)) for total in totals)
    return Reference(
        float(np.median([each.feed_um for each in folded])),
        scale_um * mean,
        scale_um * (modes * np.sqrt(variances.clip(0))).T[::-1][:_MODES],
        known_um,
        parts_um,
        marks_um,
        float(np.mean(np.max([each.seen for each in folded], axis=0) > 0.5)),
        sum(len(np.unique(each.marks)) for each in folded),
        tuple(each.name for each in folded),
    )


def _outline_posterior(kernel: _MarksKernel, points: _Points) -> tuple[Floats, Floats]:
    """The mean and the covariance of the Fourier coefficients of o."""
    grid, u = torch.from_numpy(harmonics.places(8 * PLACES))[:, None], points.inputs[:, :1]
    joint = harmonics.coefficients_of(
        kernel.of_outline(torch.cat([u, grid]))[:, len(u) :].numpy(), SIZE
    )
    link, prior = np.split(joint, [len(u)])
    covariance = kernel.forward(points.inputs, points.inputs).numpy() + 1e-6 * np.eye(len(u))
    gain = np.linalg.solve(covariance, link).T
    return gain @ points.heights.numpy(), harmonics.coefficients_of(prior.T, SIZE) - gain @ link


def _points(folded: Sequence[Folded], scale_um: float) -> tuple[_Points, list[float]]:
    """Means over short lengths of the mark, so that the process stays small for any input.
    Also each lot's depth, as a share of the usual one."""
    rows, depths, usual = [], [], np.mean([each.outline_um for each in folded], axis=0)
    for lot, stretches in enumerate(_lots(folded)):
        places, heights, marks = (
            np.concatenate(column)
            for column in zip(*(_levelled(*stretch) for stretch in stretches), strict=True)
        )
        slope = np.polyfit(harmonics.heights_at(usual, places), heights, 1)[0]
        depths.append(float(np.clip(slope, 0.5, 2)))
        heights /= depths[-1]
        # One mark on its own tells how marks vary from how parts do.
        alone = marks == np.bincount(marks).argmax()
        for group, (members, bins) in enumerate([(alone, PLACES // 2), (~alone, PLACES)]):
            where, count = harmonics.bins_of(places[members], bins), len(np.unique(marks[members]))
            points = np.bincount(where)
            u, mean = (np.bincount(where, v[members])[points > 0] for v in (places, heights))
            for u_sum, sum_um, n in zip(u, mean, points[points > 0], strict=True):
                inputs = u_sum / n, lot, 2 * lot + group, len(stretches), count, n
                rows.append((*inputs, sum_um / n / scale_um))
    table = torch.tensor(rows, dtype=torch.float64)
    return _Points(table[:, :-1], table[:, -1]), depths


def _lots(folded: Sequence[Folded]) -> Iterator[list[tuple[Folded, Mask, int]]]:
    """Stretches of few measurements stand in for further parts, and many share a lot."""
    stretches = []
    for each in folded:
        cuts = np.array_split(np.unique(each.marks), -(-_FEWEST_LOTS // len(folded)))
        stretches += [(each, np.isin(each.marks, marks)) for marks in cuts if len(marks)]
    firsts = np.cumsum([0, *(np.ptp(each.marks[inside]) + 1 for each, inside in stretches)])
    numbered = [(*stretch, int(first)) for stretch, first in zip(stretches, firsts, strict=False)]
    return (numbered[lot::_MOST_LOTS] for lot in range(min(len(numbered), _MOST_LOTS)))


def _levelled(each: Folded, inside: Mask, first: int) -> tuple[Floats, Floats, Floats]:
    """Places in the mark, heights and the marks' numbers from `first`. Each mark is brought to the
    outline's level, or one that lies high would raise just the places that it shows."""
    places, marks = each.places[inside], each.marks[inside]
    number, heights = marks - marks.min(), each.heights_um[inside]
    rest = heights - harmonics.heights_at(each.outline_um, places)
    level = np.bincount(number, rest) / np.bincount(number).clip(1)
    return places - marks, heights - level[number], first + number
