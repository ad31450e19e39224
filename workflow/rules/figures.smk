# The figures, as PDF and PNG, and the page that holds them.

from gutzbench.figures import figure_names, figure_title, parse_figure_name
from gutzbench.store.series import parse_point_name

CATEGORIES = {"figure": "The paper's figures", "diagnostics": "Diagnostics"}
FIGURES = RUN / "figures"
FIGURE_NAMES = figure_names(
    plan.grid.delta,
    plan.series,
    orbitals=len(set(plan.model.bands)) > 1,
    neel=bool(plan.transitions),
    bands=plan.shows_bands,
)
if plan.diagnosed_point:
    FIGURE_NAMES.append(f"diagnostics_{plan.diagnosed_point.stem}")


def reported_figure(name):
    kind, _ = parse_figure_name(name)
    return report(
        FIGURES / f"{name}.png",
        caption=f"../report/{kind}.rst",
        category=CATEGORIES.get(kind, "Beyond the paper"),
        labels={"figure": figure_title(name)},
    )


def figure_data(wildcards):
    kind, _, point = wildcards.figure.partition("_")
    if kind == "diagnostics":
        return plan.series["dmft"].path(parse_point_name(point))
    return rules.merge.output


ruleorder: figures > figure


# In one job, as loading Matplotlib takes longer than drawing a figure.
rule figures:
    input:
        rules.merge.output,
    output:
        png=[reported_figure(name) for name in FIGURE_NAMES],
        pdf=[FIGURES / f"{name}.pdf" for name in FIGURE_NAMES],
    log:
        RUN / "logs" / "figures.log",
    benchmark:
        RUN / "logs" / "figures.tsv"
    localrule: True
    threads: 4
    resources:
        runtime=30,
        mem_mb=lambda wildcards, threads: 300 * threads,
    params:
        overlay=launch.overlay_digest,
        point=str(plan.diagnosed_point or "none"),
    shell:
        "{JOB} figures {RUN:q} {launch.overlay_file:q} {threads} {params.point:q} {FIGURE_NAMES:q}"
        " > {log:q} 2>&1"


# Any other figure that is named as a target.
rule figure:
    input:
        figure_data,
    output:
        png=FIGURES / "{figure}.png",
        pdf=FIGURES / "{figure}.pdf",
    log:
        RUN / "logs" / "figures" / "{figure}.log",
    benchmark:
        RUN / "logs" / "figures" / "{figure}.tsv"
    localrule: True
    resources:
        runtime=10,
        mem_mb=500,
    params:
        overlay=launch.overlay_digest,
        code=source_digest("gutzbench"),
    shell:
        "{JOB} figure {output.png:q} {input[0]:q} {launch.overlay_file:q} > {log:q} 2>&1"


rule page:
    input:
        rules.scorecard.output,
        rules.figures.output.png,
    output:
        RUN / "index.html",
    log:
        RUN / "logs" / "page.log",
    benchmark:
        RUN / "logs" / "page.tsv"
    localrule: True
    resources:
        runtime=10,
        mem_mb=500,
    shell:
        "{JOB} page {RUN:q} {FIGURE_NAMES:q} > {log:q} 2>&1"
