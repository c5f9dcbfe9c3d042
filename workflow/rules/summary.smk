# The cheap rules that gather all studies.

import json


localrules:
    index,
    scorecard,
    gallery,
    provenance,


rule index:
    output:
        table=f"{catalogue.figures}/exhibits.csv",
        # Not committed, so a fresh clone does not trust the committed table.
        written=touch(f"{catalogue.work}/index.written"),
    log:
        f"{catalogue.work}/logs/index.log",
    params:
        text=catalogue.index(),
    shell:
        "printf %s {params.text:q} >{output.table:q} 2>{log:q}"


rule scorecard:
    input:
        script="workflow/scripts/scorecard.py",
        claims=[exhibit.outputs["claims"] for exhibit in catalogue.exhibits],
    output:
        f"{catalogue.figures}/scorecard.csv",
    log:
        f"{catalogue.work}/logs/scorecard.log",
    shell:
        '"$PYTHON" {input.script:q} {output:q} {input.claims:q} >{log:q} 2>&1'


rule gallery:
    input:
        script="workflow/scripts/gallery.py",
        readme="README.md",
        exhibits=rules.index.output,
        scorecard=rules.scorecard.output,
        provenance=f"{catalogue.figures}/provenance.json",
    output:
        page=f"{catalogue.figures}/README.md",
    log:
        f"{catalogue.work}/logs/gallery.log",
    params:
        figures=lambda wildcards, output: str(Path(output.page).parent),
    shell:
        '"$PYTHON" {input.script:q} {params.figures:q} {input.readme:q} 2>{log:q}'


rule provenance:
    input:
        script="workflow/scripts/provenance.py",
        usage=[job.usage for job in [*catalogue.runs, *catalogue.exhibits]],
    output:
        f"{catalogue.figures}/provenance.json",
    log:
        f"{catalogue.work}/logs/provenance.log",
    params:
        config=json.dumps(
            {key: value for key, value in catalogue.config.items() if key != "folder"}
        ),
        needs=json.dumps({exhibit.target: exhibit.run_targets for exhibit in catalogue.exhibits}),
    shell:
        '"$PYTHON" {input.script:q} {output:q} {params.config:q} {params.needs:q} {input.usage:q}'
        " 2>{log:q}"
