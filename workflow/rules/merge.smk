# The curves into datasets and spectra, and the datasets into a scorecard.


rule merge:
    input:
        of_cases("benchmark.nc", "curves.nc") or all_curves,
        rerun_unless_current("benchmark.nc"),
        # So that --archive packs them.
        lambda wildcards: [ancient(local(str(path))) for path in launch.user_files],
    output:
        RUN / "benchmark.nc",
        RUN / "curves.nc",
        [RUN / "bands.nc"] if not AXES and launch.run.first.shows_bands else [],
        report(
            RUN / "cost.html",
            caption="../report/cpu_time.rst",
            category="Cost",
            labels={"table": "CPU time"},
        ),
    log:
        LOGS / "merge.log",
    localrule: True
    run:
        job = "merge" if case_of(wildcards) in plans else "join"
        execute(job, log, launch.part(case_of(wildcards)).file)


rule scorecard:
    input:
        of_cases("scorecard.nc"),
        STRUCTURES,
        benchmark=RUN / "benchmark.nc",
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
        LOGS / "scorecard.log",
    localrule: True
    run:
        execute("scorecard", log, str(input.benchmark))
        # The figures still wait for the spectra.
        if launch.will_draw:
            preload("figures")


rule point_spectra:
    """Real frequencies, at a point that is named as a target."""
    input:
        lambda wildcards: points_at(wildcards, wildcards.point),
        lambda wildcards: rerun_unless(
            launch.is_of_config(f"spectra/{wildcards.point}.nc", case_of(wildcards))
        ),
    output:
        data=CASE / "spectra" / "{point}.nc",
    log:
        CASE / "logs" / "spectra" / "{point}.log",
    wildcard_constraints:
        point="U{U}_delta{delta}_T{T}".format(**NUMBERS),
    priority: 1
    localrule: True
    resources:
        mem_mb=1000,
    params:
        code=code_digest(),
        k_path=lambda wildcards: repr(plan_of(wildcards).k_path),
    run:
        execute("spectra", log, plan_of(wildcards).file, str(output.data))


# The same at the lowest T, over the grid.
if not AXES:

    use rule point_spectra as spectra with:
        input:
            all_curves,
            rerun_unless_current("spectra.nc"),
        output:
            data=RUN / "spectra.nc",
        log:
            LOGS / "spectra.log",
        localrule: True
