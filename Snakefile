# Finite-temperature Gutzwiller approximations against DMFT. The config is config/config.yaml.

# A compute node needs no config. All that its job needs is in the job's ticket.
launch = plan = None
if workflow.is_main_process:
    from gutzbench.launch.snakefile import launch_of

    launch = launch_of(workflow)
    plan = launch.plan
elif not workflow.modifier.is_main_snakefile():
    from gutzbench.launch.snakefile import plan_of

    plan = plan_of(workflow)


include: "workflow/rules/compute.smk"


if plan:

    include: "workflow/rules/run.smk"

    # Snakemake rebuilds a missing file only if the target names it.
    rule all:
        input:
            RECEIPT,
            rules.merge.output,
            rules.spectra.output,
            rules.scorecard.output,
            rules.figures.output,
            rules.page.output,
