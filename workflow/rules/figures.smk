# One job per figure, as PDF and PNG.

from gutzbench.bundle import source_digest
from gutzbench.figures import parse_figure_name
from gutzbench.store.series import parse_point_name

CATEGORIES = {"figure": "The paper's figures", "diagnostics": "Diagnostics"}


def figure_data(wildcards):
    kind, _, point = wildcards.figure.partition("_")
    if kind == "diagnostics":
        return plan.series["dmft"].path(parse_point_name(point))
    return [RUN / "benchmark.nc", RUN / "curves.nc"]


def figure_category(wildcards):
    return CATEGORIES.get(parse_figure_name(wildcards.figure)[0], "Beyond the paper")


rule figure:
    input:
        figure_data,
    output:
        png=report(
            RUN / "figures" / "{figure}.png",
            caption="../report/figure.rst",
            category=figure_category,
            labels={"figure": "{figure}"},
        ),
        pdf=RUN / "figures" / "{figure}.pdf",
    log:
        RUN / "logs" / "figures" / "{figure}.log",
    benchmark:
        RUN / "logs" / "figures" / "{figure}.tsv"
    localrule: True
    resources:
        runtime=10,
        mem_mb=500,
    params:
        overlay=plan.overlay_digest,
        code=source_digest("gutzbench.figures"),
    shell:
        "{JOB} figure {output.png:q} {input[0]:q} {plan.config.overlay:q} > {log:q} 2>&1"
