# The static site, and the tutorials that it shows. Neither is part of `all`.

tutorials = {
    path.stem: f"{catalogue.work}/notebooks/tutorials/{path.name}"
    for path in sorted(Path("notebooks/tutorials").glob("*.ipynb"))
    if path.stem.islower()  # not Jupyter's Untitled or -Copy1
}


for name, executed in tutorials.items():

    rule:
        name:
            f"tutorial_{name}"
        input:
            script="workflow/scripts/execute_notebook.py",
            notebook=f"notebooks/tutorials/{name}.ipynb",
            source=sources_of(f"notebooks/tutorials/{name}.ipynb"),
            data=[
                path
                for path in Path("notebooks/tutorials").glob("*.*")
                if path.suffix in (".csv", ".nc")
            ],
        output:
            executed,
            f"{catalogue.work}/usage/tutorial_{name}.json",
        log:
            f"{catalogue.work}/logs/tutorials/{name}.log",
        priority: 1
        shell:
            '"$PYTHON" "$LAUNCH" {input.script:q} {input.notebook:q} {{}} {log:q} {output:q}'
            " >>{log:q} 2>&1"


rule site:
    input:
        script="workflow/scripts/website.py",
        helpers=expand("workflow/scripts/{name}.py", name=["lesson_pages", "gallery", "notebooks"]),
        texts=["README.md", "CITATION.cff", *Path("docs").glob("*.md")],
        settings=[*Path("docs/site").glob("*.py"), *Path("docs/site/static").glob("*")],
        docstrings=list(Path("src").rglob("*.py")),
        exhibits=[exhibit.outputs.values() for exhibit in catalogue.exhibits],
        tutorials=tutorials.values(),
        summaries=[rules.gallery.output, rules.provenance.output],
    output:
        directory(f"{catalogue.work}/site"),
    log:
        f"{catalogue.work}/logs/site.log",
    localrule: True
    params:
        figures=lambda wildcards, input: str(Path(input.summaries[0]).parent),
        executed=lambda wildcards, output: str(Path(output[0]).with_name("notebooks")),
    shell:
        '"$PYTHON" {input.script:q} {params.figures:q} {params.executed:q} {output:q} >{log:q} 2>&1'
