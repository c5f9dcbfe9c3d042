# Chen, Branicki & Wu (2012). The slides give almost no settings, so most are ours.

study = catalogue.study("superresolution")
tbhi, mmt = study.run("truths.tbhi"), study.run("truths.mmt")
by_interval = {
    "tbhi": study.run("skill.against_interval", "tbhi", needs=[tbhi]),
    "mmt": study.run("skill.against_interval", "mmt", needs=[mmt]),
}
slowed = study.run("skill.with_slow_aliases", needs=[tbhi])
faint = study.run("skill.with_faint_aliases", needs=[mmt])
by_damping = study.run("skill.against_damping", needs=[tbhi])
summary = "median low high diverged"

study.picture("aliasing_sets", "A 20×20 mesh, 5×5 observations and one aliasing set.")
study.curves(
    "aliasing_gain",
    "The gain from estimating the aliases, against their share of the energy.",
    columns=f"share filter {summary} score",
    needs=[study.run("skill.against_alias_share"), *by_interval.values(), slowed, faint],
)
study.picture(
    "black_swan", "An extreme event in an unresolved mode, recovered from the aliased signal."
)
study.picture(
    "tbhi_dynamics", "TBHi: a solution, its energy, spectrum and correlations.", needs=[tbhi]
)
study.curves(
    "tbhi_damping",
    "TBHi: skill against the mean damping in the forecast model.",
    columns=f"factor filter {summary} score",
    needs=[by_damping],
)
study.curves(
    "tbhi_one_mode",
    "TBHi: superresolution against one-mode filtering of u₁.",
    columns=f"interval filter {summary} score",
    needs=[by_interval["tbhi"], slowed],
)
study.picture("mmt_dynamics", "MMT: solitonic bursts, spectrum and distributions.", needs=[mmt])
for system, (name, truth) in {"tbhi": ("TBHi", tbhi), "mmt": ("MMT", mmt)}.items():
    study.curves(
        f"{system}_obs_time",
        f"{name}: skill against the observation time.",
        columns=f"interval filter {summary} score",
        notebook="obs_time",
        parameters={"system": system},
        needs=[by_interval[system]],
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
    needs=[study.run("skill.tuning_rules", needs=[tbhi, mmt]), by_damping],
)
study.curves(
    "robustness",
    "m-SPEKF, MC SPEKF and GCSSF under the slides' printed tuning.",
    columns=f"signal interval filter {summary} score",
    origin="new",
    needs=[study.run("skill.under_slides_rule", needs=[tbhi, mmt])],
)

estimates = []
for latitude in ("high", "low"):
    spun_up = study.run("qg_truth.qg_spin_up", latitude)
    training = study.run("qg_truth.qg_record", latitude, "training", needs=[spun_up])
    scoring = study.run("qg_truth.qg_record", latitude, "scoring", needs=[training])
    estimates.append(study.run("qg_filtering.qg_estimates", latitude, needs=[training, scoring]))

study.curves(
    "qg_performance",
    "QG: energy and heat-flux spectra, and skill against the superresolution factor.",
    columns="latitude quantity grid filter factor x value low high",
    needs=estimates,
)
study.picture(
    "qg_streamfunctions",
    "QG: both layers' streamfunctions, true, observed and estimated.",
    needs=estimates,
)
for label, name in {"msm": "MSM", "spekf": "GCSSF"}.items():
    study.curves(
        f"qg_heat_flux_{label}",
        f"QG: the poleward eddy heat transport over time, from {name}.",
        columns="latitude grid series time flux",
        notebook="qg_heat_flux",
        parameters={"name": name},
        needs=estimates,
    )
