import progress

progress.attach(workflow, catalogue)
