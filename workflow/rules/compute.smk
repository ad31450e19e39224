# One job per DMFT point.
#
# Snakemake reruns a job when its params change. So they hold the point's own settings and nothing
# else, and what belongs to this machine reaches the command through global names.

from gutzbench.planning.launch import PointJobs, record_start

jobs = PointJobs(plan)
LATTICE = plan.config.lattice


def point_files():
    """A partial run makes do with the points that are finished."""
    return [path for path in plan.point_files if not plan.config.partial or path.exists()]


wildcard_constraints:
    point=r"U[-+.\de]+_delta[-+.\de]+_T[-+.\de]+",


onstart:
    record_start(plan)


onerror:
    print(
        "Finished points and checkpoints are kept. `gutzbench status` shows what failed.\n"
        "Run again to go on, or add `--config partial=true` to merge and draw what is there."
    )


rule dmft_point:
    output:
        "results/points/{series}/{point}.nc",
    log:
        "results/points/{series}/logs/{point}.log",
    benchmark:
        "results/points/{series}/logs/{point}.tsv"
    wildcard_constraints:
        series=jobs.pattern(triqs=False),
    threads: 1
    resources:
        runtime=jobs.minutes,
        mem_mb=jobs.megabytes,
    params:
        series=jobs.series,
    shell:
        "{JOB} point {output:q} {params.series:q} {LATTICE:q} > {log:q} 2>&1"


rule triqs_point:
    output:
        "results/points/{series}/{point}.nc",
    log:
        "results/points/{series}/logs/{point}.log",
    benchmark:
        "results/points/{series}/logs/{point}.tsv"
    wildcard_constraints:
        series=jobs.pattern(triqs=True),
    conda:
        "../envs/triqs.yaml"
    threads: 1 if jobs.as_tasks else jobs.ranks
    resources:
        **({"mpi": "srun", "tasks": jobs.ranks} if jobs.as_tasks else {}),
        runtime=jobs.minutes,
        mem_mb=jobs.megabytes,
    params:
        series=jobs.series,
    shell:
        "{JOB} point {output:q} {params.series:q} {LATTICE:q} {jobs.installation:q} {threads}"
        " > {log:q} 2>&1"
