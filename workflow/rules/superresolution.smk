# Chen, Branicki & Wu (2012). The slides give almost no settings, so most are ours.

from turbfilter.studies.superresolution import choices
from turbfilter.studies.superresolution.readings import READINGS

study = catalogue.study("superresolution")
tbhi, mmt = study.run("truths.tbhi"), study.run("truths.mmt")
# A figure needs its runs under the config's reading, and a claim needs them under every reading.
drawn = choices.run_key(study.reading)


def judged(function, *arguments, key=choices.brief_key, needs=()):
    keys = dict.fromkeys(map(key, READINGS.names))
    return [study.run(function, *arguments, *each, needs=needs) for each in keys]


by_interval = {
    "tbhi": judged("skill.against_interval", "tbhi", needs=[tbhi]),
    "mmt": judged("skill.against_interval", "mmt", needs=[mmt]),
}
slowed = study.run("skill.with_slow_aliases", needs=[tbhi])
on_aliasing = [
    *judged("skill.against_alias_share"),
    *by_interval["tbhi"],
    *by_interval["mmt"],
    slowed,
    study.run("skill.with_shuffled_aliases", needs=[mmt]),
]
by_damping = judged("skill.against_damping", key=choices.run_key, needs=[tbhi])
bursts = judged("paths.black_swan", key=lambda name: choices.run_key(name, choices.FITTED))
all_signals = judged(
    "skill.under_slides_rule",
    key=lambda name: choices.run_key(name, choices.SLIDES_RULE),
    needs=[tbhi, mmt],
)
summary = "median low high diverged"

study.picture("aliasing_sets", "A 20×20 mesh, 5×5 observations and one aliasing set.")
study.curves(
    "aliasing_gain",
    "The gain from estimating the aliases, against their share of the energy.",
    columns=f"share filter {summary} score",
    needs=[
        study.run("skill.against_alias_share", *drawn),
        study.run("skill.with_shuffled_aliases", *drawn, needs=[mmt]),
        *on_aliasing,
    ],
)
study.picture(
    "black_swan",
    "An extreme event in an unresolved mode, recovered from the aliased signal.",
    needs=bursts,
)
study.picture(
    "tbhi_dynamics",
    "The Burgers–Hilbert equation (TBHi): a solution, its energy, spectrum and correlations.",
    needs=[tbhi],
)
study.curves(
    "tbhi_damping",
    "TBHi: skill against the mean damping in the forecast model.",
    columns=f"factor filter {summary} score",
    needs=by_damping,
)
study.curves(
    "tbhi_one_mode",
    "TBHi: superresolution against one-mode filtering of u₁.",
    columns=f"interval filter {summary} score",
    needs=[
        study.run("skill.against_interval", "tbhi", *drawn, needs=[tbhi]),
        study.run("skill.with_slow_aliases", *drawn, needs=[tbhi]),
        *by_interval["tbhi"],
        slowed,
    ],
)
study.picture(
    "mmt_dynamics",
    "The Majda–McLaughlin–Tabak equation (MMT): its bursts, spectrum and distributions.",
    needs=[mmt],
)
for system, (name, truth) in {"tbhi": ("TBHi", tbhi), "mmt": ("MMT", mmt)}.items():
    study.curves(
        f"{system}_obs_time",
        f"{name}: skill against the time between observations.",
        columns=f"interval filter {summary} score",
        notebook="obs_time",
        parameters={"system": system},
        needs=[study.run("skill.against_interval", system, *drawn, needs=[truth])],
    )
    study.picture(
        f"{system}_pathwise",
        f"{name}: the primary mode, recovered from its aliasing set.",
        notebook="pathwise",
        parameters={"system": system},
        needs=[truth],
    )
study.curves(
    "tuning_rules",
    "The two published tuning rules beside a unit-free rule and a likelihood fit.",
    columns=f"signal scale rule {summary}",
    origin="new",
    needs=[
        study.run("skill.tuning_rules", needs=[tbhi, mmt]),
        *by_damping,
        *all_signals,
        *by_interval["tbhi"],
        *by_interval["mmt"],
    ],
)
study.curves(
    "robustness",
    "m-SPEKF, MC SPEKF and GCSSF under the slides' printed tuning.",
    columns=f"signal interval filter {summary} score",
    origin="new",
    needs=all_signals,
)

estimates, on_the_ocean = [], []
for latitude in ("high", "low"):
    spun_up = study.run("qg_truth.qg_spin_up", latitude)
    training = study.run("qg_truth.qg_record", latitude, "training", needs=[spun_up])
    scoring = study.run("qg_truth.qg_record", latitude, "scoring", needs=[training])
    records = [training, scoring]
    estimates.append(study.run("qg_experiments.qg_estimates", latitude, *drawn, needs=records))
    on_the_ocean += judged("qg_experiments.qg_estimates", latitude, needs=records)

study.curves(
    "qg_performance",
    "The ocean: spectra of the energy and the heat flux, and the share of the flux that is found.",
    columns="latitude quantity grid filter factor x value low high",
    needs=[*estimates, *on_the_ocean],
)
study.picture(
    "qg_accuracy",
    "The ocean: each layer's error, and how well the estimated heat flux follows the truth.",
    needs=estimates,
)
study.picture(
    "qg_slow_aliases",
    "The ocean: the heat flux without superresolution, when the aliases are reordered in time.",
    origin="new",
    needs=estimates,
)
study.picture(
    "qg_streamfunctions",
    "The ocean: both layers' streamfunctions, true, observed and estimated.",
    needs=estimates,
)
for label, name in {"msm": "MSM", "spekf": "GCSSF"}.items():
    study.curves(
        f"qg_heat_flux_{label}",
        f"The ocean: the poleward eddy heat transport over time, from {name}.",
        columns="latitude grid series time flux",
        notebook="qg_heat_flux",
        parameters={"name": name},
        needs=estimates,
    )
study.curves(
    "readings",
    "Each main conclusion of the slides under each reading.",
    columns="claim reading basis verdict measured weight change borderline",
    origin="new",
    needs=[*on_aliasing, *by_damping, *bursts, *all_signals, *on_the_ocean],
)
