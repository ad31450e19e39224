# Finite-temperature Gutzwiller approximations against DMFT. The config is config/config.yaml.

from gutzbench.planning.launch import JOB, plan_for

plan = plan_for(workflow)
RUN = plan.workflow_folder


report: "workflow/report/workflow.rst"


include: "workflow/rules/dmft.smk"
include: "workflow/rules/gutzwiller.smk"
include: "workflow/rules/merge.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/published.smk"


rule all:
    default_target: True
    input:
        point_files(),
        RUN / "scorecard.csv",
        [RUN / "figures" / f"{name}.png" for name in plan.figures],
