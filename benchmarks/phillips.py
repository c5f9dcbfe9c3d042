"""The two-layer model beside pyqg-jax: the cost at 256², and equilibrium statistics at 128².

pyqg-jax removes small scales with a sharp filter. Our hyperviscosity reaches larger ones, so our
model is also run at the study's 256², where it acts on far smaller ones.
"""

from timing import best_times, print_comparison, use_one_core

use_one_core()

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
import pyqg_jax

from turbfilter.diagnostics import standard_error
from turbfilter.studies.superresolution.qg_truth import model_at

jax.config.update("jax_enable_x64", True)
STEPS, PEER_DT, SAMPLING, SPIN_UP, DURATION = 50, 8e-4, 0.2, 10, 20


def peer_model(points: int, precision: str, dt: float) -> Any:
    model = pyqg_jax.qg_model.QGModel(
        nx=points, L=2 * np.pi, beta=2, rek=6, rd=0.1, delta=0.25, H1=0.2, U1=0.8, U2=-0.2,
        precision=pyqg_jax.state.Precision["SINGLE" if precision == "float32" else "DOUBLE"],
    )  # fmt: skip
    return pyqg_jax.steppers.SteppedModel(model, pyqg_jax.steppers.AB3Stepper(dt=dt))


def repeated(peer: Any, steps: int) -> Callable:
    return jax.jit(
        lambda state: jax.lax.fori_loop(0, steps, lambda _, s: peer.step_model(s), state)
    )


def finish(advance: Callable, state: Any) -> None:
    jax.block_until_ready(advance(state))


def speed() -> None:
    for precision in ("float32", "float64"):
        ours = replace(model_at("high", 85), precision=precision, dt=1e-3, courant=None)
        peer = peer_model(256, precision, 1e-4)
        jobs = {
            # A quarter of a whole step, so the stepper's own work is counted against us.
            "turbfilter, one right-hand side": (
                partial(ours.simulate, [0, STEPS * 1e-3]),
                4 * STEPS,
            ),
            "pyqg-jax, one step": (
                partial(
                    finish, repeated(peer, STEPS), peer.create_initial_state(jax.random.key(0))
                ),
                STEPS,
            ),
        }
        print_comparison(
            f"Phillips model, 256², {precision}", best_times(jobs, 4), {"pyqg-jax, one step": "≥ 3"}
        )


def statistics(psi: np.ndarray) -> dict[str, np.ndarray]:
    k = np.fft.fftfreq(psi.shape[-1], 1 / psi.shape[-1])
    v, u = (np.fft.ifft2(1j * d * np.fft.fft2(psi)).real for d in (k, -k[:, None]))
    kinetic = np.mean(u**2 + v**2, axis=(2, 3)) / 2
    flux = 0.4 * np.mean(v[:, 0] * (psi[:, 0] - psi[:, 1]), axis=(1, 2))
    return {
        "upper kinetic energy": kinetic[:, 0],
        "lower kinetic energy": kinetic[:, 1],
        "heat flux": flux,
    }


def equilibrium() -> None:
    """All go on from one spun-up state, and soon part ways."""
    ours, peer = (
        [model_at("high", cutoff) for cutoff in (42, 85)],
        peer_model(128, "float32", PEER_DT),
    )
    start = ours[0].simulate(np.arange(0, 30, SAMPLING / 2)).q.values[-1]
    times = np.arange(0, SPIN_UP + DURATION, SAMPLING)
    halves = np.arange(2 * len(times)) * SAMPLING / 2
    own = [model.simulate(halves, initial_q=start).psi.values[::2] for model in ours]
    state = peer.create_initial_state(jax.random.key(0))
    state = peer.initialize_stepper_state(state.state.update(q=jax.numpy.asarray(start, "float32")))
    advance, theirs = repeated(peer, round(SAMPLING / PEER_DT)), []
    for _ in times:
        state = advance(state)
        theirs.append(np.asarray(peer.get_full_state(state).p))
    runs = [statistics(np.array(psi)[times >= SPIN_UP]) for psi in (*own, theirs)]
    print("\n| high latitude, mean ± standard error | ours, 128² | ours, 256² | pyqg-jax, 128² |")
    print("|---|---|---|---|")
    for name in runs[0]:
        cells = [f"{run[name].mean():.3g} ± {standard_error(run[name]):.1g}" for run in runs]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    speed()
    equilibrium()
