"""The formulas of `inflation="auto"`, which inflates the forecast just before each analysis.

The factor on the deviations is the product of two, and neither is below 1.

- The `finite_size_factor` makes up for the sampling error of a few members. It is that of the
  EnKF-N (Bocquet 2011), and answers to the present innovations alone.
- The `learnt_factor` √β makes up for what lasts, such as an error in the model. If the gain is too
  small, the innovations keep pointing the way that earlier analyses have moved the mean. If it is
  too large, they point back. `learn` moves β until they do neither. Matching the innovations' size
  instead would mistake too small a noise variance for too small a spread, and inflate without end.

Inflation compounds where the observations do not hold it in check. Their `coverage` q is their
number over the number of directions that the members span, and is at most 1. An analysis can remove
only that share of an even spread, so β stays below 1/(1 − q). Each component has a `restraint` too.

A filter's `Cycle` has an `AdaptiveInflation` as `self.adaptive`, and carries it from one piece of a
run to the next. Let A and Y be the deviations of the members and of their predictions, over √(N−1),
with a row for each member. At each time k that has observations, the analysis takes these steps.

1. Multiply A and Y by `learnt_factor`, and record the `innovation_sd` that they give.
2. Call `note_innovations`. From here on, d stands for the `clipped` innovations.
3. Multiply A and Y also by the `finite_size_factor`, and store the product in `factors[k]`.
4. Analyse as usual, and tell `respond` what that analysis would make of d.
5. Multiply the analysis deviations of each component by its `restraint`.
6. Call `learn`. If the members are then mixed, mix the `response` with them.

Each function can be called from Python or from a kernel. `TransformCycle.transform` takes all six
steps. A filter such as the IEnKS lets it analyse a copy of the members, and then repeats steps 3
and 5 on its own, with the `learnt_factor` and the `credit` from before that call.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.inputs import checks
from turbfilter.numerics.lanczos import squared_length, tridiagonalise

Inflation = float | Literal["auto"]

FIRST_VARIANCE, DRIFT = 1e-2, 1e-5  # of log β: at the start, and what each analysis adds to it
KEPT = 0.9  # the share of the `response` that is still believed one analysis later
LARGEST_LEARNT, LARGEST_FINITE_SIZE = 9.0, 25.0  # factors on the variance
LARGEST_LOCAL = 2.25  # A finite-size factor that leaps between neighbours would tear a field.
OUTLIER = 5.0  # an innovation in its own sd; a larger one counts for no more
FIRST_COUNT, RECENT_COUNT, RECENT_TIMES = 10.0, 100.0, 5.0  # of innovations in the mean `excess`
MOST_CREDIT = 2.0  # a factor on the sd
WITHHELD = 0.65  # of the credit's logarithm, where next to nothing is observed
TOLERANCE, MOST_ITERATIONS = 1e-4, 100  # of the finite-size factor
SCORE, INFORMATION, COUNT, COVERAGE = range(4)  # the columns of the `evidence`


class AdaptiveInflation(NamedTuple):
    """One run's inflation, which is changed in place. The arrays are empty if it is fixed.

    A place is whatever has an analysis of its own: the whole state, a component, or a flow's node.

    learnt: the mean and the variance of log β.
    excess: the recent innovations' mean square in their own sd, and how many that stands for.
    first_sd, credit: for each component, what its `restraint` needs.
    response: over (place, member), the weights r for which rᵀ A is ∂ mean / ∂ log β.
    directions: for each place, how many the members can span there.
    evidence: for each place, what the present analysis has found.
    factors: what the deviations were multiplied by, over (time, place).
    """

    learnt: Array
    excess: Array
    first_sd: Array
    credit: Array
    response: Array
    directions: Array
    evidence: Array
    factors: Array

    @classmethod
    def fixed(cls) -> "AdaptiveInflation":
        vector, matrix = np.zeros(0), np.zeros((0, 0))
        return cls(vector, vector, vector, vector, matrix, vector, matrix, matrix)

    @classmethod
    def starting(
        cls, memory: dict[str, Array] | None, members: Array, sizes: Array, times: int
    ) -> "AdaptiveInflation":
        """Begin with these members, or go on from as much of an earlier run's `memory` as fits.

        `sizes` is the number of components that each place's analysis takes in.
        """
        (count, n), places = members.shape, len(sizes)
        fresh = cls(
            learnt=np.array([0.0, FIRST_VARIANCE]),
            excess=np.array([1.0, FIRST_COUNT]),
            first_sd=members.std(axis=0, ddof=1),
            credit=np.ones(n),
            response=np.zeros((places, count)),
            directions=np.minimum(sizes, count - 1.0),
            evidence=np.zeros((places, 4)),
            factors=np.ones((times, places)),
        )
        for name, part in (memory or {}).items():
            if part.shape == getattr(fresh, name).shape:
                getattr(fresh, name)[:] = part
        return fresh

    def memory(self) -> dict[str, Array] | None:
        """Return a copy of all that a later run needs, or None for a fixed inflation."""
        names = ("learnt", "excess", "first_sd", "credit", "response")
        return {name: getattr(self, name).copy() for name in names} if len(self.learnt) else None


def is_auto(inflation: Any) -> bool:
    return isinstance(inflation, str) and inflation == "auto"


def check_inflation(inflation: Any) -> None:
    """Refuse anything but "auto" and a number from 1 up."""
    if not isinstance(inflation, str):
        checks.at_least(1, inflation=inflation)
    elif not is_auto(inflation):
        raise ValueError(f'inflation must be a number of at least 1, or "auto", not {inflation!r}')


def refuse_auto(method: Any) -> None:
    """Refuse "auto" for a filter that needs a number as its inflation."""
    if is_auto(method.inflation):
        raise ValueError(
            f'{type(method).__name__} needs a number as its inflation: "auto" is for filters.ETKF, '
            "filters.LETKF and filters.IEnKS"
        )


@inlined
def learnt_factor(adaptive: AdaptiveInflation) -> float:
    """Return √β, or 1 for a fixed inflation."""
    return np.exp(adaptive.learnt[0] / 2) if len(adaptive.learnt) else 1.0


@kernel
def note_innovations(
    adaptive: AdaptiveInflation, innovation: Array, sd: Array, noise: Array, out: Array
) -> None:
    """Begin an analysis: bring the `excess` up to date, and put the `clipped` innovations in `out`.

    An observation counts by the members' share of its sd, since one without spread changes nothing.
    """
    excess, total, weights, squares = adaptive.excess, 0.0, 0.0, 0.0
    for j in range(len(innovation)):
        if not np.isnan(innovation[j]):
            weight = np.sqrt(max(1 - noise[j] / sd[j] ** 2, 0.0))
            total += weight * min((innovation[j] / sd[j]) ** 2, OUTLIER**2 * max(excess[0], 1.0))
            weights, squares = weights + weight, squares + weight**2
    if squares > 0:
        count = weights**2 / squares
        excess[1] = min(excess[1], max(RECENT_COUNT, RECENT_TIMES * count)) + count
        excess[0] += (total / weights - excess[0]) * count / excess[1]
    for j in range(len(innovation)):
        out[j] = clipped(adaptive, innovation[j], sd[j])
    for place in range(len(adaptive.evidence)):
        adaptive.evidence[place, COUNT] = 0.0


@inlined
def clipped(adaptive: AdaptiveInflation, innovation: Any, sd: Any) -> Any:
    """Return innovations less their recent `excess`, and with any outlier drawn in.

    So neither too small a noise variance nor an outlier can raise the gain much.
    """
    scaled = innovation / np.sqrt(max(adaptive.excess[0], 1.0))
    return np.minimum(np.maximum(scaled, -OUTLIER * sd), OUTLIER * sd)


@kernel(_nrt=False, fastmath={"reassoc", "contract"})
def finite_size_factor(C: Array, b: Array, members: int, largest: float, work: Array) -> float:
    """Return the EnKF-N's factor on the deviations, for C = Y R⁻¹ Yᵀ and b = Y R⁻¹ d.

    Its square f minimises the dual cost of Bocquet, Raanes & Hannart (2015), which here reads

        D(f) = −bᵀ (C + I/f)⁻¹ b + (N − 1/N) / f + (N + 1) log f.

    D′ is zero where f = (N − 1/N + |(C + I/f)⁻¹ b|²) / (N + 1). The right side grows with f, so
    iterating it from 1 climbs to the nearest minimum, or to `largest`.
    `work` is a `lanczos.work_space`.
    """
    size, f = 0.0, 1.0
    for i in range(len(b)):
        size += b[i] * b[i]
    if not 0 < size < np.inf:
        return f
    steps = tridiagonalise(C, b, np.sqrt(size), 1 / largest, work)
    for _ in range(MOST_ITERATIONS):
        right = (members - 1 / members + size * squared_length(work, steps, 1 / f)) / (members + 1)
        if not (right > f * (1 + TOLERANCE) and f < largest):
            break
        f = min(right, largest)
    return np.sqrt(f)


@inlined(fastmath={"reassoc", "contract"})
def respond(
    adaptive: AdaptiveInflation,
    place: int,
    factor: float,
    count: float,
    w: Array,
    Tw: Array,
    Tr: Array,
) -> None:
    """Take the `evidence` of one place's analysis, and carry its `response` r through it.

    The analysis has inflated by `factor` in all, and used `count` observations, each counted by its
    taper. It adds wᵀ A to the mean, and makes T A the new deviations.

    A change in log β would have moved the forecast by rᵀ A. So the innovations' log-likelihood
    has the slope r·w, and the Fisher information |r|² − |T r|². Of that move, the analysis leaves
    T r. Its own gain adds T w, if the forecast's covariance is proportional to β.
    """
    r, evidence, score, information = adaptive.response, adaptive.evidence, 0.0, 0.0
    for member in range(r.shape[1]):
        score += r[place, member] * w[member]
        information += r[place, member] ** 2 - Tr[member] ** 2
        r[place, member] = KEPT * (Tr[member] / factor + Tw[member])
    evidence[place, SCORE], evidence[place, INFORMATION] = score / factor, information / factor**2
    evidence[place, COUNT] = count
    evidence[place, COVERAGE] = min(count / adaptive.directions[place], 1.0)


@inlined
def restraint(
    adaptive: AdaptiveInflation, i: int, factor: float, before: float, after: float
) -> float:
    """Return what the analysis deviations of the i-th component must be multiplied by: at most 1.

    `before` is its sd in the forecast, which was then inflated by `factor`. `after` is its sd in
    the analysis. Inflation may give back what recent analyses have taken, which is the component's
    `credit`. With a low coverage it gets only part of that, since much was then taken by chance
    correlations, and giving it all back would keep a lost filter lost. It is also free to widen the
    component up to its first sd times the coverage, so that it can recover where nothing grows.
    """
    if after == 0:
        return 1.0
    coverage = adaptive.evidence[min(i, len(adaptive.evidence) - 1), COVERAGE]
    taken = factor * before / after
    if coverage < 1:
        taken **= 1 - WITHHELD * (1 - coverage) ** 2
    earned = adaptive.credit[i] * taken / factor
    adaptive.credit[i] = min(max(earned, 1.0), MOST_CREDIT)
    return min(max(earned, coverage * adaptive.first_sd[i] / after), 1.0)


@kernel
def learn(adaptive: AdaptiveInflation, observations: int) -> None:
    """Move log β by one step of Fisher scoring, after the analysis of so many observations."""
    score = information = count = coverage = 0.0
    for found in adaptive.evidence:
        if found[COUNT]:
            score, information = score + found[SCORE], information + found[INFORMATION]
            count, coverage = count + found[COUNT], coverage + found[COUNT] * found[COVERAGE]
    if information > 0 and np.isfinite(score):
        learnt, share = adaptive.learnt, observations / count  # Many places use each observation.
        learnt[1] = 1 / (1 / min(learnt[1] + DRIFT, FIRST_VARIANCE) + share * information)
        ceiling = -np.log(max(1 - coverage / count, 1 / LARGEST_LEARNT))
        # One time with few observations must not undo what the others have taught.
        learnt[0] = min(max(learnt[0] + learnt[1] * share * score, 0.0), max(ceiling, learnt[0]))
