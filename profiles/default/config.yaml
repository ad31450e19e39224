# Snakemake applies this to every run. It overrides --profile, so it holds only what suits all.
keep-going: true
rerun-incomplete: true
# Runs and points are claimed in a way that expires with its process, so nothing needs unlocking.
nolock: true
# The default scheduler spends longer choosing a job than a hot point takes.
scheduler: greedy
report-stylesheet: ../../workflow/report/style.css
