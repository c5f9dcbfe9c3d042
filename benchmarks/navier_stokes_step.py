"""One ETDRK4 step at Λ = 115, beside plain numpy on the doubled grid and exponax on ours."""

from timing import best_times, print_comparison, use_one_core

use_one_core()

from dataclasses import replace
from functools import partial

import exponax
import jax
import numpy as np

from plain_navier_stokes import PlainNavierStokes
from turbfilter import models

STEPS, DT = 50, 1e-3


def main() -> None:
    model = models.NavierStokes(viscosity=1e-3, drag=0.3, dt=DT, precision="float32")
    omega = 20 * model.simulate([0]).vorticity.values[0]
    plain = PlainNavierStokes(115, 1e-3, 0.3, 0, DT)
    spectrum = plain.kept * np.random.default_rng(0).normal(size=plain.kept.shape) * (0.05 + 0j)
    stepper = exponax.stepper.NavierStokesVorticity(
        2, 2 * np.pi, len(omega), DT, diffusivity=1e-3, drag=-0.3, order=4
    )
    peer = jax.jit(exponax.repeat(stepper.step_fourier, STEPS))
    start = exponax.fft(jax.numpy.asarray(omega[None], "float32"))

    def ours(precision: str) -> partial:
        simulate = replace(model, precision=precision).simulate
        return partial(simulate, [0, STEPS * DT], initial_vorticity=omega)

    jobs = {
        "turbfilter, float32": (ours("float32"), STEPS),
        "turbfilter, float64": (ours("float64"), STEPS),
        "exponax, float32": (lambda: peer(start).block_until_ready(), STEPS),
        "plain numpy, float64": (lambda: plain.step(plain.step(spectrum)), 2),
    }
    targets = {"exponax, float32": "≈ 6", "plain numpy, float64": "≥ 8"}
    print_comparison("Navier–Stokes step", best_times(jobs, 4), targets)


if __name__ == "__main__":
    main()
