# The figures, as PDF and PNG, and the page that holds them.

from gutzbench.figures import figure_names

FIGURES = RUN / "figures"
FIGURE_NAMES = figure_names(
    plan.grid.delta,
    plan.series,
    orbitals=plan.shows_orbitals,
    neel=bool(plan.transitions),
    bands=plan.shows_bands,
    spectra=True,
    path=bool(plan.k_path),
)
if plan.diagnosed_point:
    FIGURE_NAMES.append(f"diagnostics_{plan.diagnosed_point.stem}")


# In one job, as loading Matplotlib takes longer than drawing a figure.
rule figures:
    input:
        rules.merge.output,
        rules.spectra.output,
    output:
        png=[reported_figure(name) for name in FIGURE_NAMES],
        pdf=[FIGURES / f"{name}.pdf" for name in FIGURE_NAMES],
    log:
        RUN / "logs" / "figures.log",
    benchmark:
        RUN / "logs" / "figures.tsv"
    localrule: True
    conda:
        own_environment
    threads: 4
    resources:
        runtime=30,
        mem_mb=lambda wildcards, threads: 300 * threads,
    params:
        job=JOB,
        overlay=lambda wildcards: launch.overlay_digest,
        overlay_file=untracked(lambda: launch.overlay_file),
        folder=untracked(lambda: plan.workflow_folder),
        names=FIGURE_NAMES,
        point=str(plan.diagnosed_point or "none"),
    shell:
        "{params.job} figures {params.folder:q} {params.overlay_file:q} {threads} {params.point:q}"
        " {params.names:q} > {log:q} 2>&1"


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
    conda:
        own_environment
    resources:
        runtime=10,
        mem_mb=500,
    params:
        job=JOB,
        overlay=lambda wildcards: launch.overlay_digest,
        overlay_file=untracked(lambda: launch.overlay_file),
        code=source_digest("gutzbench"),
    shell:
        "{params.job} figure {output.png:q} {input:q} {params.overlay_file:q} > {log:q} 2>&1"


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
    conda:
        own_environment
    resources:
        runtime=10,
        mem_mb=500,
    params:
        job=JOB,
        folder=untracked(lambda: plan.workflow_folder),
        names=FIGURE_NAMES,
    shell:
        "{params.job} page {params.folder:q} {params.names:q} > {log:q} 2>&1"
