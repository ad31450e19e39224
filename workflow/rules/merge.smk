# Points and curves into datasets, and the datasets into a scorecard.

from gutzbench.digests import short_digest, source_digest

CONFIG = plan.config.model_dump_json()
RECEIPT = RUN / plan.receipt_file.relative_to(plan.folder)


# Tickets differ from one invocation to the next. So the merge depends on the receipt alone, and
# this rule exists only while that is out of date.
if not launch.is_up_to_date:

    rule receipt:
        input:
            launch.file_list,
            list(launch.tickets),
        output:
            RECEIPT,
        log:
            RUN / "logs" / "receipt.log",
        benchmark:
            RUN / "logs" / "receipt.tsv"
        localrule: True
        resources:
            runtime=10,
            mem_mb=500,
        shell:
            "{JOB} receipt {input[0]:q} {output:q} {workflow.execution_settings.latency_wait}"
            " > {log:q} 2>&1"


rule merge:
    input:
        RECEIPT,
    output:
        RUN / "benchmark.nc",
        RUN / "curves.nc",
        [RUN / "bands.nc"] * plan.shows_bands,
    log:
        RUN / "logs" / "merge.log",
    benchmark:
        RUN / "logs" / "merge.tsv"
    localrule: True
    resources:
        runtime=10,
        mem_mb=500,
    params:
        config=short_digest(repr(plan.config.portable())),
        code=[source_digest(package) for package in ("gutz", "dmft", "gutzbench")],
    shell:
        "{JOB} merge {CONFIG:q} {plan.lattice:q} > {log:q} 2>&1"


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
    resources:
        runtime=10,
        mem_mb=500,
    shell:
        "{JOB} scorecard {input:q} > {log:q} 2>&1"


# So that one point or curve can be a target. update() keeps Snakemake from deleting it.
rule point_file:
    input:
        lambda wildcards: launch.jobs_for(f"results/points/{wildcards.series}/{wildcards.point}.nc"),
    output:
        update("results/points/{series}/{point}.nc"),
    wildcard_constraints:
        series="|".join(series.name for series in plan.series.values()),
        point=r"U[-+.\de]+_delta[-+.\de]+_T[-+.\de]+",
    localrule: True
    shell:
        "test -e {output:q}"


rule curve_file:
    input:
        lambda wildcards: launch.jobs_for(RUN / "curves" / f"{wildcards.curve}.nc"),
    output:
        update(RUN / "curves" / "{curve}.nc"),
    localrule: True
    shell:
        "test -e {output:q}"
