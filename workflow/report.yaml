# With any entry here, the report opens on its introduction and not on a graph of 150 rules.
# Snakemake 9.27 garbles text in this file, so the prose is in report.rst.
Sources replicated: 5
