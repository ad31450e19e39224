# The solvers. DMFT keeps its points in results/points/, which is a cache and no job's output. A
# job samples those of its points that are not finished there, and then collects them.

DMFT = list(launch.run.first.series)
TRIQS = [name for name in DMFT if any(x.series[name].solver == "triqs" for x in plans.values())]
# Only the process that the user started places the jobs, so no other needs to read every point.
PLACES_JOBS = workflow.is_main_process
SAMPLING = launch.sampling_curves if PLACES_JOBS else []


rule gutzwiller_curve:
    """A Gutzwiller method at one U and δ, on the dense mesh of T."""
    input:
        solver_input,
    output:
        CASE / "curves" / "{method}_U{U}_delta{delta}.nc",
        CASE / "curves" / "{method}_U{U}_delta{delta}.checkpoint",
    log:
        CASE / "logs" / "curves" / "{method}_U{U}_delta{delta}.log",
    wildcard_constraints:
        **NUMBERS,
        method=one_of(launch.run.config.methods),
    priority: 1
    localrule: PLACES_JOBS and not any(x.has_costly_gutzwiller for x in schedules.values())
    resources:
        runtime=request("runtime"),
        mem_mb=request("mem_mb"),
    run:
        execute("curve", log, output_of(wildcards), plan_of(wildcards).config.lattice)


use rule gutzwiller_curve as gutzwiller_neel with:
    output:
        CASE / "curves" / "{method}_{transition}_U{U}{doping}.nc",
    log:
        CASE / "logs" / "curves" / "{method}_{transition}_U{U}{doping}.log",
    wildcard_constraints:
        **NUMBERS,
        doping=DOPING,
        method=one_of(launch.run.config.methods),
        transition="neel",


use rule gutzwiller_neel as gutzwiller_curie with:
    wildcard_constraints:
        **NUMBERS,
        doping=DOPING,
        method=one_of(launch.run.config.methods),
        transition="curie",


use rule gutzwiller_curve as gutzwiller_susceptibility with:
    output:
        CASE / "{quantity}" / "{method}_U{U}_delta{delta}.nc",
    log:
        CASE / "logs" / "{quantity}" / "{method}_U{U}_delta{delta}.log",
    wildcard_constraints:
        **NUMBERS,
        method=one_of(launch.run.config.methods),
        quantity="susceptibility",


rule dmft_curve:
    """DMFT at one U and δ, over T, with its entropy."""
    input:
        solver_input,
    output:
        CASE / "curves" / "{method}_U{U}_delta{delta}.nc",
    log:
        CASE / "logs" / "curves" / "{method}_U{U}_delta{delta}.log",
    wildcard_constraints:
        **NUMBERS,
        method=one_of(DMFT),
    # The first curve compiles the solver while the Gutzwiller methods run.
    priority: lambda wildcards: 2 if output_of(wildcards).path in SAMPLING[:1] else 0
    localrule: PLACES_JOBS and not SAMPLING
    threads: request("threads")
    resources:
        runtime=request("runtime"),
        mem_mb=request("mem_mb"),
    run:
        sample_and_collect(launch, case_of(wildcards), output_of(wildcards), log, threads)


# A point of a costly curve, or one that is named as a target.
use rule dmft_curve as dmft_point with:
    output:
        CASE / "dmft" / "{method}_U{U}_delta{delta}_T{T}.nc",
    log:
        CASE / "logs" / "dmft" / "{method}_U{U}_delta{delta}_T{T}.log",
    wildcard_constraints:
        **NUMBERS,
        method=one_of(name for name in DMFT if name not in TRIQS),
    priority: longest_first
    localrule: False


use rule dmft_point as triqs_point with:
    wildcard_constraints:
        **NUMBERS,
        method=one_of(TRIQS),
    resources:
        runtime=request("runtime"),
        mem_mb=request("mem_mb"),
        mpi=request("mpi"),
        tasks=request("tasks"),


use rule dmft_curve as dmft_susceptibility with:
    output:
        CASE / "{quantity}" / "{method}_U{U}_delta{delta}_T{T}.nc",
    log:
        CASE / "logs" / "{quantity}" / "{method}_U{U}_delta{delta}_T{T}.log",
    wildcard_constraints:
        **NUMBERS,
        method=one_of(DMFT),
        quantity="susceptibility",
    localrule: PLACES_JOBS and not any(x.has_dmft for x in schedules.values())


use rule dmft_curve as dmft_neel with:
    output:
        CASE / "curves" / "{method}_{transition}_U{U}{doping}.nc",
    log:
        CASE / "logs" / "curves" / "{method}_{transition}_U{U}{doping}.log",
    wildcard_constraints:
        **NUMBERS,
        doping=DOPING,
        method=one_of(DMFT),
        transition="neel",
    priority: longest_first
    localrule: PLACES_JOBS and not any(x.has_dmft for x in schedules.values())


use rule dmft_neel as dmft_curie with:
    wildcard_constraints:
        **NUMBERS,
        doping=DOPING,
        method=one_of(DMFT),
        transition="curie",
