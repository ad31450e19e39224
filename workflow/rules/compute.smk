# One job per ticket: a costly point or curve, or a batch of cheap ones.
# The files that a job computes are not its outputs; gutzbench/store/tasks.py says why.

from gutzbench.launch.tickets import log_stem, request, ticket_stem


wildcard_constraints:
    launch=r"[\w-]+",
    number=r"\d+",


rule gutzwiller_curve:
    input:
        ticket_stem("curves") + ".json",
    output:
        touch(ticket_stem("curves") + ".done"),
    log:
        log_stem("curves") + ".log",
    benchmark:
        log_stem("curves") + ".tsv"
    priority: 1
    localrule: bool(launch) and not launch.has_costly_curves
    resources:
        runtime=request("curves", "runtime"),
        mem_mb=request("curves", "mem_mb"),
    shell:
        "{JOB} curve {input:q} > {log:q} 2>&1"


rule dmft_point:
    input:
        ticket_stem("points") + ".json",
    output:
        touch(ticket_stem("points") + ".done"),
    log:
        log_stem("points") + ".log",
    benchmark:
        log_stem("points") + ".tsv"
    resources:
        runtime=request("points", "runtime"),
        mem_mb=request("points", "mem_mb"),
    shell:
        "{JOB} point {input:q} > {log:q} 2>&1"


rule triqs_point:
    input:
        ticket_stem("triqs") + ".json",
    output:
        touch(ticket_stem("triqs") + ".done"),
    log:
        log_stem("triqs") + ".log",
    benchmark:
        log_stem("triqs") + ".tsv"
    priority: 2
    conda:
        "../envs/triqs.yaml"
    threads: request("triqs", "threads")
    resources:
        runtime=request("triqs", "runtime"),
        mem_mb=request("triqs", "mem_mb"),
        mpi=request("triqs", "mpi"),
        tasks=request("triqs", "tasks"),
    shell:
        "{JOB} point {input:q} {threads} > {log:q} 2>&1"
