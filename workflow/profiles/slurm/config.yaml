# ./run snakemake --profile workflow/profiles/slurm
executor: slurm
jobs: 50
latency-wait: 60
# Add slurm_account and slurm_partition here if your cluster needs them.
default-resources:
  mem_mb: 4000
  runtime: 30
# Megabytes and minutes, written by workflow/scripts/slurm_resources.py from measured costs.
set-resources:
