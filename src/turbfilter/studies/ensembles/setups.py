"""Turn the stored flows of two other studies into records that all the filters can take."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from turbfilter import SpectralObservations, models
from turbfilter.arrays import Array
from turbfilter.inputs import checks
from turbfilter.numerics.plane import Plane
from turbfilter.studies.bias_rules import paper_rule
from turbfilter.studies.navier_stokes import truth as navier_stokes
from turbfilter.studies.navier_stokes.experiments import EPSILON, SUPERRESOLVED
from turbfilter.studies.navier_stokes.fits import stored_fit
from turbfilter.studies.navier_stokes.twin import CUTOFF_DAMPING, Twin
from turbfilter.studies.runs import required
from turbfilter.studies.superresolution import qg_filtering, qg_truth

STUDY = "ensembles"
SCORED = Plane(32)  # Estimates are compared on this; what lies beyond it counts as error.
SIDE = 2 * SCORED.cutoff + 2  # points a side of a grid that resolves SCORED
INTERVAL = 0.04  # the default interval between observations of Navier–Stokes
FLOW_GRID = 2 * navier_stokes.M + 1  # the default number of observed points a side
TUNING_SHARE = 0.25  # the tuning run's cycles, as a share of the scored run's
OCEAN_CUTOFFS = {8: 21, 16: 26, 32: 31}  # the forecast model's cutoff, by observing grid
Flow = models.NavierStokes | models.Phillips


@dataclass(frozen=True, eq=False)
class Setup:
    """One observed record, and what the filters know beforehand.

    truth: the spectra of the `variable` on SCORED, over (time, layer, k_y, k_x).
    power: the truth's mean square over (time, layer), including the wavenumbers beyond SCORED.
    unit: the mean square by which each layer's errors are divided.
    flow: the forecast model, with its damping of the small scales.
    modes: the stochastic modes that were fitted to the training record.
    rule: the function that gives those modes their bias noises.
    for_modes: the observations, with the part that those modes leave out counted as noise.
    """

    variable: str
    observations: SpectralObservations
    truth: Array
    power: Array
    unit: Array
    flow: Flow
    modes: models.Modes
    rule: Callable[[models.Modes], models.Modes]
    for_modes: SpectralObservations

    def variable_of(self, states: Array) -> Array:
        """Convert the flow's states, one for each member, to the `variable` on the flow's plane."""
        if isinstance(self.flow, models.Phillips):
            return self.flow.streamfunction(states)
        return (np.sqrt(self.flow.plane.inverse_k2).astype(np.float32) * states)[:, None]


def navier_stokes_setups(
    regime: str, interval: float, cycles: int, grid: int = FLOW_GRID
) -> list[Setup]:
    """Return setups for the ends of the training and the scoring record, with `grid` points a side.

    `cycles` is the number of cycles at INTERVAL. A shorter interval gets more cycles, since its
    filters need more to settle.
    """
    checks.one_of(sorted(2 * M + 1 for M in navier_stokes.SPARSE), grid=grid)
    fits = stored_fit(regime)
    training, scoring = (
        required(f"{navier_stokes.STUDY}/{name}-{regime}") for name in ("training", "scoring")
    )
    N = min(SUPERRESOLVED, scoring.sizes["kept_kx"] - 1)
    count = cycles * np.sqrt(INTERVAL / interval)
    twins = (
        Twin(regime, record, fits, N, grid // 2, interval, EPSILON, max(4, round(length)))
        for record, length in ((training, TUNING_SHARE * count), (scoring, count))
    )
    return [_of_twin(twin, navier_stokes_flow(regime, N)) for twin in twins]


def navier_stokes_flow(regime: str, cutoff: int) -> models.NavierStokes:
    flow = navier_stokes.model_of(regime, cutoff, dt=0.01, courant=2.6)
    return replace(flow, cutoff_damping=CUTOFF_DAMPING)


def _of_twin(twin: Twin, flow: Flow) -> Setup:
    return Setup(
        "velocity",
        twin.observations,
        SCORED.resized(twin.window.z.values)[:, None],
        twin.window.energy.values[:, None],
        np.array([twin.fits.energy]),
        flow,
        twin.modes,
        paper_rule,
        twin.observations,
    )


def qg_setups(latitude: str, grid: int, cycles: int) -> list[Setup]:
    """Return setups for the starts of the ocean's training record and its scoring record."""
    checks.one_of(qg_truth.LATITUDES, latitude=latitude)
    checks.one_of(OCEAN_CUTOFFS, grid=grid)
    training, scoring = (qg_record(latitude, part) for part in ("training", "scoring"))
    model = qg_truth.model_at(latitude, scoring.sizes["kx"] - 1)
    flow = qg_truth.model_at(latitude, min(OCEAN_CUTOFFS[grid], model.cutoff))
    lengths = (training, round(TUNING_SHARE * cycles)), (scoring, cycles)
    records = [record.isel(time=slice(max(4, length))) for record, length in lengths]
    observed = [qg_filtering.observations_of(latitude, each, training, grid) for each in records]
    # The fit and the noise depend only on the training record, so they serve both setups.
    modes, first = qg_filtering.fitted(model, training, observed[0], qg_filtering.FACTORS[grid][-1])
    setups = []
    for record, seen in zip(records, observed, strict=True):
        counted = replace(seen, noise_variance=first.noise_variance)
        truth = SCORED.resized(record.psi.values)
        power = SCORED.total(abs(truth) ** 2)
        setups.append(
            Setup("psi", seen, truth, power, power.mean(axis=0), flow, modes, _as_fitted, counted)
        )
    return setups


def qg_record(latitude: str, part: str) -> xr.Dataset:
    return required(f"{qg_truth.STUDY}/qg_record-{latitude}-{part}")


def _as_fitted(modes: models.Modes) -> models.Modes:
    return modes
