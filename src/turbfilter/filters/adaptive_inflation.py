"""The formulas of `inflation="auto"`, which inflates the forecast just before each analysis.

The members' deviations from their mean are multiplied by two factors, neither of which is below 1.

- The `finite_size_factor` makes up for the sampling error of a few members. It comes from the
  finite-size ensemble Kalman filter (EnKF-N) of Bocquet (2011), and depends only on the present
  innovations.
- The `learnt_factor` √β makes up for lasting faults, such as an error in the model. If the gain is
  too small, the innovations keep pointing the way that earlier analyses have moved the mean. If the
  gain is too large, they point back. `learn` moves β until they do neither. Matching the
  innovations' size instead would mistake too small a noise variance for too small a spread, and
  would inflate without end.

Inflation compounds wherever the observations do not reduce the spread again. So β stays below 1/(1
− q), where the `coverage` q is the number of observations over the number of directions that the
members span, and at most 1. An analysis can remove only that share of an even spread. Each
component also has a `limiting_factor` of its own.

A filter's `Cycle` has an `AdaptiveInflation` as `self.adaptive`, and passes it on to any run that
continues. Let the rows of A and Y be the deviations of the N members and of their predicted
observations, divided by √(N−1). At each time k that has observations, the analysis takes six steps.

1. Multiply A and Y by the `learnt_factor`, and record the `innovation_sd` that they give.
2. Call `note_innovations`. From here on, d stands for the `clipped` innovations.
3. Multiply A and Y also by the `finite_size_factor`, and store the product in `factors[k]`.
4. Analyse as usual, and call `update_response` with the weights that this analysis gives for d.
5. Multiply the analysis deviations of each component by its `limiting_factor`.
6. Call `learn`. If the members are then rotated, rotate the `response` with them.

Each function can be called from Python or from a kernel. `TransformCycle.transform` takes all six
steps. The IEnKS lets that method analyse a copy of the members. It then repeats steps 3 and 5 on
its own members, with the `learnt_factor` and the `credit` from before that call.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from turbfilter.arrays import Array
from turbfilter.compiler.jit import inlined, kernel
from turbfilter.inputs import checks
from turbfilter.numerics.lanczos import squared_length, tridiagonalise

Inflation = float | Literal["auto"]

FIRST_VARIANCE, DRIFT = 1e-2, 1e-5  # the variance of log β at first, and its growth per analysis
KEPT = 0.9  # the share of the `response` that is still believed one analysis later
LARGEST_LEARNT, LARGEST_FINITE_SIZE = 9.0, 25.0  # upper limits, as factors on the variance
LARGEST_LOCAL = 2.25  # A finite-size factor that leaps between neighbours would tear a field.
OUTLIER = 5.0  # the size at which a normalised innovation is clipped
# The running mean `excess` starts with the weight of FIRST_COUNT innovations. It then remembers
# RECENT_COUNT of them, or those of RECENT_TIMES times if that is more.
FIRST_COUNT, RECENT_COUNT, RECENT_TIMES = 10.0, 100.0, 5.0
MOST_CREDIT = 2.0  # the largest `credit`, as a factor on the sd
WITHHELD = 0.65  # the share of a credit's logarithm that is withheld at a coverage near zero
TOLERANCE, MOST_ITERATIONS = 1e-4, 100  # for the iteration in `finite_size_factor`
SCORE, INFORMATION, COUNT, COVERAGE = range(4)  # the columns of the `evidence`


class AdaptiveInflation(NamedTuple):
    """One run's inflation, which is changed in place. The arrays are empty for a fixed inflation.

    A place is whatever has an analysis of its own: the whole state, one component, or one node of a
    flow's grid.

    learnt: the mean and the variance of log β.
    excess: the mean square of the recent normalised innovations, and their effective number.
    first_sd: each component's sd at the start, up to which inflation may raise its spread.
    credit: for each component, the factor by which recent analyses have reduced its sd.
    response: over (place, member), the weights r for which rᵀ A is ∂ mean / ∂ log β.
    directions: for each place, the number of directions that the members can span there.
    evidence: for each place, what the present analysis says about log β.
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
        """Return the empty arrays that stand for a fixed inflation."""
        vector, matrix = np.zeros(0), np.zeros((0, 0))
        return cls(vector, vector, vector, vector, matrix, vector, matrix, matrix)

    @classmethod
    def starting(
        cls, memory: dict[str, Array] | None, members: Array, sizes: Array, times: int
    ) -> "AdaptiveInflation":
        """Return the inflation for a new run, with those parts of an earlier `memory` that fit.

        `sizes` holds the number of components that each place's analysis involves.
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
    """Return whether this is `inflation="auto"`."""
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
    """Begin an analysis: update the `excess`, and put the `clipped` innovations into `out`.

    Each observation is weighted by the members' share of its innovation's sd, since an observation
    in which the members do not differ changes nothing.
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
    """Return the innovations, scaled down by their recent `excess` and clipped to OUTLIER sd.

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
def update_response(
    adaptive: AdaptiveInflation,
    place: int,
    factor: float,
    count: float,
    w: Array,
    Tw: Array,
    Tr: Array,
) -> None:
    """Store the `evidence` of one place's analysis, and carry its `response` r through it.

    The analysis has inflated by `factor` in all, and has used `count` observations, each weighted
    by its taper. It adds wᵀ A to the mean, and makes T A the new deviations.

    A unit change in log β would have moved the forecast by rᵀ A. So the innovations' log-likelihood
    has the slope r·w, and the Fisher information |r|² − |T r|². After the analysis, T r remains of
    that move. The change in the analysis' own gain adds T w, if the forecast's covariance is
    proportional to β.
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
def limiting_factor(
    adaptive: AdaptiveInflation, i: int, factor: float, before: float, after: float
) -> float:
    """Return the factor, at most 1, that keeps the i-th component from being inflated too far.

    The component's sd was `before` in the forecast, was then inflated by `factor`, and is `after`
    in the analysis. Inflation may give back the spread that recent analyses have taken, which is
    the component's `credit`. At a low coverage it may give back only a part, since chance
    correlations then took much of the spread, and giving it all back would keep a lost filter lost.
    Inflation may always raise the sd to the coverage times the first sd, so that the spread can
    recover even if the model does not grow it.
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
