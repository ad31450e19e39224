# Finite-temperature Gutzwiller approximations against DMFT. The config is config/config.yaml.

from gutzbench.launch.tickets import JOB

# A compute node reads no config. All that its job needs is in the job's ticket.
launch = None
if workflow.is_main_process:
    from gutzbench.launch.launch import Launch

    launch = Launch.of(workflow)


include: "workflow/rules/compute.smk"


if launch:

    include: "workflow/rules/run.smk"

    # Snakemake rebuilds a missing file only if the target names it.
    rule all:
        default_target: True
        input:
            RECEIPT,
            rules.merge.output,
            rules.scorecard.output,
            rules.figures.output,
            rules.page.output,
