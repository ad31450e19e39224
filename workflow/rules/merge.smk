# Points and curves into datasets, and the datasets into a scorecard.

from gutzbench.bundle import source_digest
from gutzbench.store.records import short_digest

CONFIG = plan.config.model_dump_json()


rule merge:
    input:
        point_files(),
        plan.curve_files,
    output:
        RUN / "benchmark.nc",
        RUN / "curves.nc",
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
        code=source_digest("dmft"),
    shell:
        "{JOB} merge {CONFIG:q} > {log:q} 2>&1"


rule scorecard:
    input:
        RUN / "benchmark.nc",
    output:
        RUN / "scorecard.nc",
        RUN / "scorecard.csv",
        RUN / "scorecard.md",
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
