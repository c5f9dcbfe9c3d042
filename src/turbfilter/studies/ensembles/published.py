"""The settings and scores that the source of DAPPER 1.7.1 lists (Raanes, Chen & Grudzien 2024).

The scores are DAPPER's own runs of each paper's setting. This list was fixed before we ran it.
"""

from dataclasses import KW_ONLY, dataclass, replace
from math import pi

from turbfilter import models
from turbfilter.studies.ensembles.kuramoto_sivashinsky import kuramoto_sivashinsky
from turbfilter.studies.ensembles.twins import Setting

LORENZ_63 = Setting("Lorenz-63", models.Lorenz63(dt=0.01), 0.25, 2.0, 2.0)
LORENZ_96 = Setting("Lorenz-96", models.Lorenz96(), 0.05, 1.0, 0.001)
EVEN, ODD, HALF = tuple(range(0, 40, 2)), tuple(range(1, 40, 2)), tuple(range(20))

# Each setting has the name of DAPPER's module. A variant with another interval adds that interval.
SETTINGS = {
    "sakov2012": LORENZ_63,
    "bocquet2012": replace(LORENZ_63, noise=1.0),
    "bocquet2012, 0.05": replace(LORENZ_63, interval=0.05, noise=1.0),
    "anderson2010rhf": replace(LORENZ_63, interval=0.12, noise=8.0),
    "wiljes2017": replace(LORENZ_63, interval=0.12, noise=8.0, seen=(0,)),
    "ramgraber2022": Setting("Lorenz-63", models.Lorenz63(dt=0.05), 0.1, 4.0, 1.0),
    "sakov2008": LORENZ_96,
    "sakov2008, 0.6": replace(LORENZ_96, interval=0.6, share=0.15),
    "hoteit2015": LORENZ_96,
    "bocquet2015loc": replace(LORENZ_96, interval=0.4, share=0.15),
    "bocquet2010_m40": replace(LORENZ_96, noise=1.5, seen=EVEN, share=0.5),
    "frei2013bridging": replace(LORENZ_96, interval=0.4, noise=0.5, seen=ODD, share=0.15),
    "spantini2019": Setting("Lorenz-96", models.Lorenz96(dt=0.02), 0.4, 0.5, 0.1, EVEN, share=0.15),
    "miyoshi2011": replace(LORENZ_96, model=models.Lorenz96(dt=0.005), seen=HALF),
    "bocquet2019": Setting(
        *("Kuramoto–Sivashinsky", kuramoto_sivashinsky(128, 32 * pi, 0.5), 1.0, 1.0, 0.001),
        stir=0.01,
        spin_up=200,
        share=0.4,
    ),
}


@dataclass(frozen=True)
class Benchmark:
    """A filter in one of the SETTINGS, with its `published` score and the tuning behind that score.

    inflation: multiplies an ensemble's deviations after each analysis, or the EKF's variance in
        each unit of time. It is "auto" where DAPPER has its finite-size filter, EnKF-N.
    radius: the half-width of the localisation in sites, which is 1.82 times DAPPER's `loc_rad`.
    lag: the number of intervals in the IEnKS's window.
    jitter: DAPPER's `reg`. Like ours, it multiplies the bandwidth of Scott's rule.
    background: DAPPER's `xB`. It multiplies the climatological covariance, or the identity matrix
        if `identity` is true.
    """

    setting: str
    filter: str
    published: float
    _: KW_ONLY
    members: int = 0
    inflation: float | str = 1.0
    radius: float = 0.0
    lag: int = 1
    rotate: bool = False
    jitter: float = 1.0
    background: float = 0.0
    identity: bool = False

    @property
    def is_ensemble_kalman(self) -> bool:
        return self.filter in ("ETKF", "LETKF", "IEnKS")

    @property
    def tuning(self) -> str:
        if self.filter == "EKF":
            return f"variance × {self.inflation:g} per unit time"
        if self.filter == "3DVAR":
            matrix = "the identity" if self.identity else "the climate's covariance"
            return f"{self.background:g} × {matrix}"
        if not self.is_ensemble_kalman:
            return f"{self.members} particles" + f", jitter {self.jitter:g}" * (self.jitter != 1)
        inflation = "auto for EnKF-N" if self.inflation == "auto" else f"{self.inflation:.5g}"
        parts = [f"{self.members} members", f"inflation {inflation}"]
        parts += [f"radius {self.radius:g}"] * bool(self.radius)
        return ", ".join(parts + [f"lag {self.lag}"] * (self.lag > 1) + ["rotations"] * self.rotate)


BENCHMARKS = (
    Benchmark("sakov2012", "EKF", 0.92, inflation=180),
    Benchmark("sakov2012", "ETKF", 0.80, members=3, inflation=1.3),
    Benchmark("sakov2012", "particle filter", 0.28, members=800),  # DAPPER's jitter is 0.9.
    Benchmark("sakov2012", "particle filter", 0.38, members=100, jitter=2.4),
    Benchmark("sakov2012", "3DVAR", 1.04, background=0.1),
    Benchmark("sakov2012", "ETKF", 0.60, members=10, inflation=1.02, rotate=True),
    Benchmark("sakov2012", "ETKF", 0.54, members=10, inflation="auto", rotate=True),
    Benchmark("sakov2012", "IEnKS", 0.31, members=10, inflation=1.02, rotate=True),
    Benchmark("bocquet2012", "IEnKS", 0.22, members=10, inflation=1.02, rotate=True),
    Benchmark("bocquet2012", "IEnKS", 0.23, members=3, inflation=1.04),
    Benchmark("bocquet2012, 0.05", "IEnKS", 0.13, members=3, inflation=1.02),
    Benchmark("anderson2010rhf", "ETKF", 0.87, members=20, inflation="auto", rotate=True),
    Benchmark("wiljes2017", "3DVAR", 3.0, background=0.3),
    Benchmark("wiljes2017", "ETKF", 2.52, members=30, inflation="auto", rotate=True),
    Benchmark("wiljes2017", "particle filter", 2.05, members=35, jitter=1.4),
    Benchmark("ramgraber2022", "particle filter", 0.39, members=100, jitter=2.4),
    Benchmark("ramgraber2022", "particle filter", 0.28, members=800, jitter=0.9),
    Benchmark("sakov2008", "EKF", 0.24, inflation=10),
    Benchmark("sakov2008", "ETKF", 0.18, members=24, inflation=1.013),  # DAPPER also rotates.
    Benchmark("sakov2008", "3DVAR", 0.41, background=0.02),
    Benchmark("sakov2008", "LETKF", 0.22, members=7, inflation=1.04, radius=7.3, rotate=True),
    Benchmark("sakov2008", "ETKF", 0.20, members=20, inflation=1.04, rotate=True),
    Benchmark("sakov2008", "ETKF", 0.21, members=24, inflation="auto", rotate=True),
    Benchmark("sakov2008, 0.6", "IEnKS", 0.46, members=25, inflation=1.2, rotate=True),
    Benchmark("hoteit2015", "LETKF", 0.21, members=10, inflation=1.02, radius=7.3, rotate=True),
    Benchmark("hoteit2015", "LETKF", 0.20, members=10, inflation=1.04, radius=10.9, rotate=True),
    Benchmark("hoteit2015", "ETKF", 0.18, members=28, inflation=1.02, rotate=True),
    Benchmark("hoteit2015", "ETKF", 0.217, members=17, inflation=1.03),
    Benchmark("bocquet2015loc", "IEnKS", 0.40, members=20, inflation="auto"),
    Benchmark("bocquet2010_m40", "IEnKS", 0.39, members=19, inflation=1.04, lag=2),
    Benchmark("frei2013bridging", "3DVAR", 2.42, background=1),
    Benchmark("spantini2019", "3DVAR", 2.3, background=4, identity=True),
    Benchmark("spantini2019", "ETKF", 1.3, members=60, inflation=1.1),
    Benchmark("spantini2019", "ETKF", 0.97, members=100, inflation=1.1),
    Benchmark("spantini2019", "LETKF", 1.0, members=40, inflation=1.1, radius=7.3),
    Benchmark("spantini2019", "IEnKS", 0.52, members=40, inflation=1.1, lag=2),
    Benchmark("miyoshi2011", "LETKF", 2.1, members=10, inflation=1.015**0.5, radius=5.5),
    Benchmark("bocquet2019", "LETKF", 0.18, members=4, inflation=1.11, radius=15, rotate=True),
    Benchmark("bocquet2019", "LETKF", 0.14, members=6, inflation=1.06, radius=25, rotate=True),
    Benchmark("bocquet2019", "ETKF", 0.115, members=20, inflation=1.03, rotate=True),
)
