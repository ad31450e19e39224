# Points and curves into datasets, and the datasets into a scorecard.

from gutzbench.digests import short_digest, source_digest
from gutzbench.launch.snakefile import series_of

RECEIPT = RUN / plan.receipt_file.relative_to(plan.folder)
PLAN = untracked(lambda: [plan.config.model_dump_json(), plan.lattice, str(plan.results)])
CONFIG_DIGEST = short_digest(repr(plan.config.portable()))
CODE_DIGESTS = [source_digest(package) for package in ("gutz", "dmft", "gutzbench")]


# The files that the jobs compute are no outputs, so the merge depends on their checksums in here.
rule receipt:
    input:
        all_jobs,
    output:
        RECEIPT,
    log:
        RUN / "logs" / "receipt.log",
    benchmark:
        RUN / "logs" / "receipt.tsv"
    localrule: True
    conda:
        own_environment
    resources:
        runtime=10,
        mem_mb=500,
    params:
        job=JOB,
        files=untracked(lambda: launch.file_list),
        latency=untracked(lambda: getattr(workflow.execution_settings, "latency_wait", 0)),
    shell:
        "{params.job} receipt {params.files:q} {output:q} {params.latency} > {log:q} 2>&1"


rule merge:
    input:
        RECEIPT,
    output:
        RUN / "benchmark.nc",
        RUN / "curves.nc",
        [RUN / "bands.nc"] * plan.shows_bands,
        report(
            RUN / "cost.html",
            caption="../report/cpu_time.rst",
            category="Cost",
            labels={"table": "CPU time"},
        ),
    log:
        RUN / "logs" / "merge.log",
    benchmark:
        RUN / "logs" / "merge.tsv"
    localrule: True
    conda:
        own_environment
    resources:
        runtime=10,
        mem_mb=500,
    params:
        job=JOB,
        arguments=PLAN,
        config=CONFIG_DIGEST,
        code=CODE_DIGESTS,
    shell:
        "{params.job} merge {params.arguments:q} > {log:q} 2>&1"


rule scorecard:
    input:
        RUN / "benchmark.nc",
    output:
        RUN / "scorecard.nc",
        RUN / "scorecard.csv",
        RUN / "scorecard.md",
        RUN / "summary.txt",
        report(
            RUN / "scorecard.html",
            caption="../report/scorecard.rst",
            category="Scorecard",
            labels={"table": "scorecard"},
        ),
        report(
            RUN / "provenance.html",
            caption="../report/provenance.rst",
            category="Provenance",
            labels={"table": "provenance"},
        ),
    log:
        RUN / "logs" / "scorecard.log",
    benchmark:
        RUN / "logs" / "scorecard.tsv"
    localrule: True
    conda:
        own_environment
    resources:
        runtime=10,
        mem_mb=500,
    params:
        job=JOB,
    shell:
        "{params.job} scorecard {input:q} > {log:q} 2>&1"


# So that one point or curve can be a target. update() keeps Snakemake from deleting it.
rule point_file:
    input:
        lambda wildcards: [*map(local, launch.jobs_for_point(wildcards.series, wildcards.point))],
    output:
        update("results/points/{series}/{point}.nc"),
    log:
        RUN / "logs" / "targets" / "{series}" / "{point}.log",
    wildcard_constraints:
        series="|".join(series_of(launch) if launch else ()) or "(?!)",
        point=POINT,
    localrule: True
    conda:
        own_environment
    shell:
        "ls {output:q} > {log:q} 2>&1"


rule curve_file:
    input:
        lambda wildcards: [*map(local, launch.jobs_for_curve(wildcards.curve))],
    output:
        update(RUN / "curves" / "{curve}.nc"),
    log:
        RUN / "logs" / "targets" / "{curve}.log",
    localrule: True
    conda:
        own_environment
    shell:
        "ls {output:q} > {log:q} 2>&1"
