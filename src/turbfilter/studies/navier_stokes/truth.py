"""The truth runs: a spin-up, the training record, and a later record for scoring.

The filtered variable is z_k = ω_k / |k|, the paper's velocity coefficient u_k up to a constant
phase. It has the symmetry of a real field, and Σ|z_k|² is the mean square velocity.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from tqdm import tqdm

from turbfilter import models
from turbfilter.aliasing import SparseGrid
from turbfilter.numerics.plane import Plane
from turbfilter.numerics.streams import stream
from turbfilter.studies.runs import required

STUDY = "navier_stokes"
SAMPLING = 0.005  # the time between stored samples, of which every interval is a multiple
STEP = 1e-3  # at Λ = 115; "training steps" count in this unit
M = 10  # the paper's sparse grid has 2M + 1 points a side
SPARSE = {M: "aliased", 7: "aliased_7", 5: "aliased_5"}  # the grids whose sums are stored
LARGEST_MODEL = 50  # the modes up to this are stored at every sample
COURANT = 2.4
FORCED = 8  # N_f


@dataclass(frozen=True)
class Regime:
    title: str
    viscosity: float
    drag: float = 0.3  # not the printed 0.001: see docs/navier_stokes.md

    @property
    def label(self) -> str:
        return f"{self.title}, $\\nu$ = {self.viscosity:g}"


REGIMES = {
    "laminar": Regime("laminar", 0.03),
    "moderate": Regime("moderately turbulent", 0.003),
    "turbulent": Regime("turbulent", 0.001),
    "replica": Regime("turbulent, second truth", 0.001),
    "printed": Regime("printed drag", 0.001, 0.001),
}


def model_of(
    regime: str, cutoff: int, dt: float, courant: float | None = None
) -> models.NavierStokes:
    """Return the regime's flow at this cutoff.

    It is unforced if the cutoff is below the forcing.
    """
    return models.NavierStokes(
        viscosity=REGIMES[regime].viscosity,
        drag=REGIMES[regime].drag,
        forcing=8.0 if cutoff >= FORCED else 0.0,
        forcing_wavenumber=FORCED,
        cutoff=cutoff,
        dt=dt,
        courant=courant,
        precision="float32",
    )


def _truth_model(regime: str, cutoff: int) -> models.NavierStokes:
    """Return the truth's model, whose step shrinks whenever the flow is fast.

    With the printed drag the flow keeps speeding up, so there its speed alone sets the step.
    """
    dt = SAMPLING if regime == "printed" else min(STEP * 115 / cutoff, SAMPLING / 2)
    return model_of(regime, cutoff, dt, COURANT)


def spin_up(
    regime: str, *, cutoff: int, spin_up_time: float, condensation_time: float
) -> xr.Dataset:
    """Return the vorticity `omega` after the spin-up.

    With the printed drag, the energy first gathers slowly in the longest waves, so that part runs
    cheaply at Λ = 42. The second turbulent truth starts in the same way, since it has no training
    record in which to settle.
    """
    model = _truth_model(regime, cutoff)
    stages = [(model, spin_up_time)]
    if coarse_time := {"printed": condensation_time, "replica": 2 * spin_up_time}.get(regime):
        stages = [(_truth_model(regime, min(cutoff, 42)), coarse_time), (model, spin_up_time / 5)]
    omega = model.random_spectrum(stream(STUDY, regime)) * 10
    for stage, duration in stages:
        times = np.linspace(0, duration, round(duration / 0.05) + 1)
        states = stage.evolve(stage.plane.resized(omega), times)
        for omega in tqdm(states, f"{regime} spin-up", len(times), mininterval=30):  # noqa: B007
            pass
    return xr.Dataset({"omega": (("ky", "kx"), omega)})


def training(regime: str, *, training_steps: int) -> xr.Dataset:
    """Return the training record. With the printed drag it is only half as long."""
    return _record(regime, "spin_up", training_steps * STEP / (2 if regime == "printed" else 1))


def scoring(regime: str, *, scoring_time: float) -> xr.Dataset:
    """Return the scoring record. With the printed drag it is only a quarter as long."""
    after = "spin_up" if regime == "replica" else "training"
    return _record(regime, after, scoring_time / (4 if regime == "printed" else 1))


def _record(regime: str, after: str, duration: float) -> xr.Dataset:
    """Simulate for `duration`, from the end of the stored run that `after` names.

    For each sample, the result has `z` up to LARGEST_MODEL, the sums that each SPARSE grid sees,
    the `energy` Σ|z|² and the `enstrophy` Σ|ω|². It also has the mean `spectrum` of |z|², and the
    last vorticity `omega`.
    """
    start = required(f"{STUDY}/{after}-{regime}").omega.values
    model = _truth_model(regime, start.shape[-1] - 1)
    plane, kept = model.plane, Plane(min(LARGEST_MODEL, model.cutoff))
    fine = (2 * model.cutoff + 1,) * 2
    grids = {name: SparseGrid(fine, (2 * m + 1,) * 2, mean=False) for m, name in SPARSE.items()}
    pickers = {name: plane.picker(grid.wavenumbers) for name, grid in grids.items()}
    times = SAMPLING * np.arange(round(duration / SAMPLING) + 1)
    boxes = np.empty((len(times), *kept.k2.shape), np.complex64)
    sums = {name: np.empty((len(times), len(grid.sets)), complex) for name, grid in grids.items()}
    energy, enstrophy = np.empty((2, len(times)))
    spectrum, to_z = np.zeros(plane.k2.shape), np.sqrt(plane.inverse_k2)
    for k, omega in enumerate(
        tqdm(model.evolve(start, times), f"{regime} record", len(times), mininterval=30)
    ):
        z = to_z * omega
        power = z.real**2 + z.imag**2
        boxes[k] = kept.resized(z)
        energy[k], enstrophy[k] = plane.total(power), plane.total(plane.k2 * power)
        for name, grid in grids.items():
            sums[name][k] = grid.sets.observe(pickers[name](z))
        spectrum += power / len(times)
    return xr.Dataset(
        {
            "z": (("time", "kept_ky", "kept_kx"), boxes),
            **{name: (("time", name.replace("aliased", "set")), v) for name, v in sums.items()},
            "energy": ("time", energy),
            "enstrophy": ("time", enstrophy),
            "spectrum": (("ky", "kx"), spectrum),
            "omega": (("ky", "kx"), omega),
        },
        {"time": times},
    )
