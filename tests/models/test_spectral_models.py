from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import simpson, solve_ivp

from plain_navier_stokes import PlainNavierStokes
from turbfilter import BlowUpError, models
from turbfilter.numerics.plane import Plane

N = 50  # the twin's grid for Λ = 12
X = 2 * np.pi * np.arange(N) / N
KY, KX = np.fft.fftfreq(N, 1 / N)[:, None], np.fft.fftfreq(N, 1 / N)
K2 = KX**2 + KY**2
FLOW = models.NavierStokes(viscosity=0.01, drag=0.3, forcing=2, cutoff=12, dt=2e-3)
QG = models.Phillips(beta=3, drag=0.7, hyperviscosity=0, cutoff=12, dt=2e-3, courant=None)


def apply(symbol, field):
    return np.fft.ifft2(symbol * np.fft.fft2(field)).real


def random_field(*layers):
    noise = np.random.default_rng(0).normal(size=(*layers, N, N))
    return 15 * apply((np.maximum(abs(KX), abs(KY)) < 12.5) & (K2 > 0), noise)


def mean(field):
    return np.mean(np.asarray(field), axis=(-2, -1))


def streamfunction(omega):
    return apply(-1 / np.where(K2 > 0, K2, np.inf), omega)


def order(solve, dt):
    coarse, medium, fine = solve(dt), solve(dt / 2), solve(dt / 4)
    return np.log2(np.linalg.norm(coarse - medium) / np.linalg.norm(medium - fine))


@pytest.mark.parametrize(("precision", "tolerance"), [("float64", 1e-11), ("float32", 1e-3)])
def test_navier_stokes_agrees_with_its_plain_twin(precision, tolerance):
    twin, w = (
        PlainNavierStokes(12, 0.01, 0.3, 2, 2e-3),
        np.fft.rfft2(random_field(), norm="forward"),
    )
    for _ in range(100):
        w = twin.step(w)
    ours = replace(FLOW, precision=precision).simulate([0, 0.2], initial_vorticity=random_field())
    assert ours.vorticity.dtype == precision
    np.testing.assert_allclose(ours.vorticity[-1], np.fft.irfft2(w, norm="forward"), atol=tolerance)


def test_taylor_green_decay():
    start = np.sin(2 * X) * np.sin(2 * X)[:, None]
    end = replace(FLOW, forcing=0).simulate([0, 1], initial_vorticity=start).vorticity[-1]
    np.testing.assert_allclose(end, start * np.exp(-8 * 0.01 - 0.3), atol=1e-12)


def test_inviscid_flow_keeps_its_energy_and_enstrophy():
    inviscid = replace(FLOW, viscosity=0, drag=0, forcing=0)
    omega = inviscid.simulate([0, 1], initial_vorticity=random_field()).vorticity.values
    assert np.std(omega[1] - omega[0]) > np.std(omega[0])
    for invariant in (mean(omega**2), mean(omega * streamfunction(omega))):
        assert invariant[1] == pytest.approx(invariant[0], rel=1e-7)


def test_the_forced_energy_budget():
    times = np.linspace(0, 0.4, 101)
    omega = FLOW.simulate(times, initial_vorticity=random_field()).vorticity.values
    psi = streamfunction(omega)
    energy, curl = (
        -mean(psi * omega) / 2,
        2 * np.sqrt(128) * 4 * np.cos(8 * X) * np.cos(8 * X)[:, None],
    )
    rate = -mean(psi * curl) - 0.01 * mean(omega**2) - 2 * 0.3 * energy
    assert energy[-1] - energy[0] == pytest.approx(simpson(rate, x=times), rel=1e-6)


def test_navier_stokes_is_fourth_order_in_time():
    def solve(dt):
        return (
            replace(FLOW, dt=dt).simulate([0, 0.32], initial_vorticity=random_field()).vorticity[-1]
        )

    assert order(solve, 0.008) == pytest.approx(4, abs=0.2)


def test_a_step_that_is_too_long_says_so_and_the_courant_limit_avoids_it():
    reckless = replace(FLOW, dt=0.2)
    with pytest.raises(BlowUpError, match=r"NavierStokes blew up by time .* step 0.2 is too long"):
        reckless.simulate([0, 10], initial_vorticity=5 * random_field())
    result = replace(reckless, courant=2).simulate(
        np.arange(0, 3, 0.2), initial_vorticity=5 * random_field()
    )
    assert np.isfinite(result.vorticity).all()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: replace(FLOW, cutoff=4), "beyond cutoff"),
        (lambda: replace(FLOW, precision="half"), "precision must be one of"),
        (
            lambda: FLOW.simulate([0], initial_vorticity=np.zeros((8, 9))),
            "initial_vorticity must have shape",
        ),
        (lambda: replace(QG, upper_depth=1), "upper_depth"),
    ],
)
def test_bad_input_is_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()


def test_picking_and_placing_modes():
    plane, k = Plane(12), np.array([[3, -2], [-5, 0], [0, 4]])
    values = plane.pick(plane.from_grid(random_field()), k)
    np.testing.assert_allclose(values, np.fft.fft2(random_field(), norm="forward")[tuple(k.T)])
    field = plane.to_grid(plane.place(values, k), N)
    np.testing.assert_allclose(np.fft.fft2(field, norm="forward")[tuple(-k.T)], values.conj())


def test_equal_layers_give_the_textbooks_equation():
    """Majda & Harlim (2012), eq. (1.3), written out on a fine grid."""
    U, beta, kd2, kappa, nu, h = 0.5, 3, 100, 0.7, 1e-8, 1e-5
    model = replace(QG, upper_depth=0.5, flow=(U, -U), hyperviscosity=nu, dt=h)
    run = model.simulate([0, h, 2 * h], initial_q=random_field(2))
    q, psi, sign = run.q.values[1], run.psi.values[1], np.array([1, -1])[:, None, None]
    np.testing.assert_allclose(q, apply(-K2, psi) + kd2 / 2 * (psi[::-1] - psi), atol=1e-10)
    (q_x, psi_x), (q_y, psi_y) = (apply(1j * k, np.array([q, psi])) for k in (KX, KY))
    terms = (
        psi_x * q_y
        - psi_y * q_x
        + sign * U * q_x
        + (beta + sign * kd2 * U) * psi_x
        + nu * apply(K2**4, q)
    )
    terms[1] += kappa * apply(-K2, psi[1])
    expected = -apply(np.maximum(abs(KX), abs(KY)) < 12.5, terms)
    np.testing.assert_allclose((run.q[2] - run.q[0]) / (2 * h), expected, atol=1e-4)


@pytest.mark.parametrize(("k", "ell"), [(6, 0), (5, 3)])
def test_linear_growth_follows_the_dispersion_relation(k, ell):
    (F1, F2), (U1, U2), beta, K = (80, 20), QG.flow, 3, k * k + ell * ell
    shear = U1 - U2  # Phillips' phase speed for unequal layers:
    radical = (
        (beta * (F1 + F2)) ** 2
        + 2 * beta * shear * K**2 * (F1 - F2)
        - shear**2 * K**2 * (4 * F1 * F2 - K**2)
    )
    growth = k * np.sqrt(-radical) / (2 * K * (K + F1 + F2))
    wave = 1e-14 * np.cos(k * X + ell * X[:, None]) * np.array([1, 0])[:, None, None]
    q = replace(QG, drag=0, dt=0.01).simulate([0, 7, 8], initial_q=wave).q.values
    assert np.log(q[2].std() / q[1].std()) == pytest.approx(growth, rel=1e-4)


def test_inviscid_layers_keep_their_energy_and_enstrophies():
    run = replace(QG, beta=0, drag=0, flow=(0, 0)).simulate([0, 1], initial_q=3 * random_field(2))
    assert run.q.diff("time").std() > run.q.std() / 2
    energy, enstrophies = mean(run.psi * run.q) @ [0.2, 0.8], mean(run.q**2)
    assert energy[1] == pytest.approx(energy[0], rel=1e-6)
    np.testing.assert_allclose(enstrophies[1], enstrophies[0], rtol=1e-6)


def test_the_heat_flux_identity():
    run = QG.simulate([0, 0.3], initial_q=random_field(2))
    v1, tau = apply(1j * KX, run.psi[:, 0]), 0.4 * (run.psi[:, 0] - run.psi[:, 1])
    np.testing.assert_allclose(run.heat_flux, mean(v1 * tau))
    np.testing.assert_allclose(run.heat_flux, -np.sqrt(0.2 / 0.8) / 100 * mean(v1 * run.q[:, 0]))


def test_tbhi_is_the_galerkin_system():
    ours = models.TBHi(cutoff=8, alpha=0.7).simulate([0, 0.5]).u_hat.values
    k = np.arange(1, 9)

    def tendency(t, u):
        full = np.concatenate([u[::-1].conj(), [0], u])
        return -0.5j * k * np.convolve(full, full)[17:25] - 0.7j * u

    exact = solve_ivp(tendency, (0, 0.5), ours[0], rtol=1e-11, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(ours[1], exact, atol=1e-8)


def test_tbhi_conserves_energy():
    energy = (abs(models.TBHi().simulate([0, 20]).u_hat) ** 2).sum("k")
    assert abs(energy[1] / energy[0] - 1) < 1e-3 * 20 / 2000


WAVES = models.MMT(modes=256, length=40, forcing=0, damping=0, dt=0.01)
PACKET = 0.6 * np.exp(-((np.arange(256) / 20 - 6) ** 2)) * (1 + 0.3j * np.sin(np.arange(256) / 9))


def test_unforced_mmt_keeps_its_invariants():
    u = WAVES.simulate([0, 5], initial_state=PACKET).u.values
    root_k = np.sqrt(abs(np.fft.fftfreq(256, 40 / 256 / 2 / np.pi)))
    action = np.mean(abs(u) ** 2, axis=1)
    hamiltonian = (
        abs(np.fft.fft(u, norm="forward")) ** 2 @ root_k - np.mean(abs(u) ** 4, axis=1) / 2
    )
    assert action[1] == pytest.approx(action[0], rel=1e-8)
    assert hamiltonian[1] == pytest.approx(hamiltonian[0], rel=1e-6)


def test_mmt_is_fourth_order_in_time():
    def solve(dt):
        model = replace(WAVES, dt=dt, forcing=0.1, damping=1, cutoff=100)
        return model.simulate([0, 2], initial_state=PACKET).u[-1]

    assert order(solve, 0.05) == pytest.approx(4, abs=0.2)


def test_mmts_forcing():
    run = replace(WAVES, forcing=0.1).simulate([0, 1e-5], initial_state=np.zeros(256))
    np.testing.assert_allclose(run.u[1] / 1e-5, 0.1 * np.sin(4 * np.pi * run.x / 40), atol=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        models.NavierStokes(viscosity=0.03, forcing=2, forcing_wavenumber=3, cutoff=8, dt=0.01),
        models.Phillips(beta=2, drag=1, hyperviscosity=1e-6, cutoff=8, courant=None),
        models.TBHi(cutoff=8, dt=0.01),
        models.MMT(modes=64, cutoff=20, dt=0.01),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_spin_up_is_the_start_of_a_longer_run(model):
    spun_up, longer = model.simulate([5.0, 5.2], spin_up=0.3), model.simulate([4.7, 5.0, 5.2])
    xr.testing.assert_allclose(spun_up, longer.isel(time=[1, 2]), rtol=1e-9, atol=1e-12)
    with pytest.raises(ValueError, match="spin_up"):
        model.simulate([0.0], spin_up=-1)


@pytest.mark.parametrize(("variable", "factor"), [("velocity", 1 / 5), ("psi", -1 / 25)])
def test_a_flow_gives_the_variable_that_is_asked_for(variable, factor):
    x = 2 * np.pi * np.arange(32) / 32
    wave = np.cos(3 * x + 4 * x[:, None])
    flow = models.NavierStokes(viscosity=0, cutoff=8)
    result = flow.simulate([0.0], initial_vorticity=wave, variable=variable)
    np.testing.assert_allclose(result[variable][0], factor * wave, atol=1e-12)
