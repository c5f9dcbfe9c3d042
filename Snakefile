include: "workflow/rules/settings.smk"
include: "workflow/rules/interactive_kf.smk"
include: "workflow/rules/textbook.smk"
include: "workflow/rules/spekf_regimes.smk"
include: "workflow/rules/superresolution.smk"
include: "workflow/rules/navier_stokes.smk"
include: "workflow/rules/superparameterization.smk"
include: "workflow/rules/ensembles.smk"
include: "workflow/rules/build.smk"
include: "workflow/rules/summary.smk"
include: "workflow/rules/site.smk"
include: "workflow/rules/progress.smk"


report: "workflow/report.rst"


rule all:
    default_target: True
    input:
        [exhibit.outputs.values() for exhibit in catalogue.exhibits],
        rules.gallery.output,
        rules.provenance.output,


include: "workflow/rules/verify.smk"
