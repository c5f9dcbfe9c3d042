# The comparison with the committed numbers. It has no output, so it runs whenever it is asked for.


rule verify:
    input:
        rules.all.input,
        script="workflow/scripts/verify.py",
    log:
        f"{catalogue.work}/logs/verify.log",
    localrule: True
    params:
        figures=lambda wildcards: catalogue.figures,
        scale=catalogue.config["scale"],
    shell:
        '"$PYTHON" {input.script:q} {params.figures:q} --scale {params.scale} >{log:q} 2>&1'
