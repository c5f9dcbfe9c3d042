# An interrupted build resumes, and one failed exhibit does not stop the others.
rerun-incomplete: true
keep-going: true
show-failed-logs: true
scheduler: greedy
report-metadata: workflow/report.yaml
