# Targets for the published results. They declare no outputs, so nothing else depends on them.

import time

from gutzbench.bundle import PUBLISHED

PUBLISHED_BENCHMARK = PUBLISHED / "benchmark.nc"
# Snakemake skips a rule whose benchmark file exists. These should run whenever they are asked.
NOW = time.time_ns()


rule redraw_published:
    """Draw results/published/figures from the published datasets."""
    log:
        "results/.logs/redraw_published.log",
    benchmark:
        f"results/.logs/redraw_published_{NOW}.tsv"
    localrule: True
    conda:
        own_environment
    resources:
        runtime=10,
        mem_mb=500,
    params:
        job=JOB,
        published=PUBLISHED_BENCHMARK,
        folder=plan.results / "published" / "figures",
    shell:
        "{params.job} redraw {params.published:q} {params.folder:q} 2>&1 | tee {log:q}"


rule redraw_quench:
    """Compute and draw results/published/quench, beside the published DMFT."""
    log:
        "results/.logs/redraw_quench.log",
    benchmark:
        f"results/.logs/redraw_quench_{NOW}.tsv"
    localrule: True
    conda:
        own_environment
    resources:
        runtime=10,
        mem_mb=500,
    params:
        job=JOB,
        published=PUBLISHED_BENCHMARK,
        folder=plan.results / "published" / "quench",
    shell:
        "{params.job} quench {params.published:q} {params.folder:q} 2>&1 | tee {log:q}"


rule compare_published:
    """Fail unless this run agrees with the published one, within errors."""
    input:
        RUN / "benchmark.nc",
    log:
        RUN / "logs" / "compare_published.log",
    benchmark:
        RUN / "logs" / f"compare_published_{NOW}.tsv"
    localrule: True
    conda:
        own_environment
    resources:
        runtime=10,
        mem_mb=500,
    params:
        job=JOB,
        published=PUBLISHED_BENCHMARK,
    shell:
        "{params.job} compare {input:q} {params.published:q} 2>&1 | tee {log:q}"
