"""The Phillips model at two latitudes: a spin-up, a training record and a later one for scoring."""

import numpy as np
import xarray as xr
from tqdm import tqdm

from turbfilter import models
from turbfilter.aliasing import SparseGrid
from turbfilter.arrays import Array
from turbfilter.numerics.plane import Plane
from turbfilter.numerics.streams import stream
from turbfilter.studies.runs import required

STUDY = "superresolution"
LATITUDES = {"high": {"beta": 2.0, "drag": 6.0}, "low": {"beta": 16.0, "drag": 1.5}}
INTERVAL = 0.06  # between observations
GRIDS = (8, 16, 32)
KEPT = Plane(32)  # the modes that are stored at every time
CUTOFF_DAMPING = 400.0  # the hyperviscous rate at |k| = Λ


def model_at(latitude: str, cutoff: int) -> models.Phillips:
    hyperviscosity = CUTOFF_DAMPING * (cutoff / 85) / cutoff**8
    settings = LATITUDES[latitude]
    return models.Phillips(
        beta=settings["beta"],
        drag=settings["drag"],
        hyperviscosity=hyperviscosity,
        cutoff=cutoff,
        precision="float32",
    )


def qg_spin_up(latitude: str, *, qg_cutoff: int, qg_spin_up: float) -> xr.Dataset:
    """Return the state `q` after the spin-up.

    The spin-up runs at half the resolution, which is eight times cheaper, and then for a tenth as
    long at the full resolution.
    """
    model = model_at(latitude, qg_cutoff)
    coarse = model_at(latitude, max(qg_cutoff // 2, 21))
    q = 10 * coarse.random_spectrum(stream(STUDY, f"QG {latitude}"))
    for stage, duration in ((coarse, qg_spin_up), (model, qg_spin_up / 10)):
        *_, q = stage.evolve(stage.plane.resized(q), np.arange(0, duration, INTERVAL))
    return xr.Dataset({"q": (("layer", "ky", "kx"), q)})


def qg_record(latitude: str, part: str, *, qg_duration: float) -> xr.Dataset:
    """Simulate the "training" record after the spin-up, or the "scoring" record after that."""
    before = f"qg_spin_up-{latitude}" if part == "training" else f"qg_record-{latitude}-training"
    q = required(f"{STUDY}/{before}").q.values
    model = model_at(latitude, q.shape[-1] - 1)
    plane, side = model.plane, 2 * model.cutoff + 1
    times = INTERVAL * np.arange(round(qg_duration / INTERVAL))
    grids = {size: SparseGrid((side, side), (size, size), mean=False) for size in GRIDS}
    pickers = {size: plane.picker(grid.wavenumbers) for size, grid in grids.items()}
    kept, flux, products = [], [], np.zeros((2, 2, *plane.k2.shape), complex)
    seen: dict[int, list[Array]] = {size: [] for size in GRIDS}
    for q in tqdm(model.evolve(q, times), f"QG {latitude} {part}", len(times), mininterval=30):  # noqa: B020
        psi = model.streamfunction(q)
        product = psi[:, None] * psi[None].conj()
        products += product / len(times)
        flux.append(plane.total(model.heat_flux(plane.kx, product[0, 1])))
        kept.append(KEPT.resized(psi))
        for size, grid in grids.items():
            seen[size].append(grid.sets.observe(pickers[size](psi[0])))
    energy = np.einsum("yxij,jiyx->yx", model.energy_matrix(plane.k2), products).real
    return xr.Dataset(
        {
            "q": (("layer", "ky", "kx"), q),
            "psi": (("time", "layer", "kept_ky", "kept_kx"), np.array(kept)),
            "flux": ("time", np.array(flux)),
            "energy_density": (("ky", "kx"), energy),
            "flux_density": (("ky", "kx"), model.heat_flux(plane.kx, products[0, 1])),
            **{f"seen_{size}": (("time", f"set_{size}"), np.array(v)) for size, v in seen.items()},
        },
        {"time": times},
    )
