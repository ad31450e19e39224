# Real frequencies, from the stored points. Nothing is sampled here.


rule spectra:
    input:
        RECEIPT,
    output:
        RUN / "spectra.nc",
    log:
        RUN / "logs" / "spectra.log",
    benchmark:
        RUN / "logs" / "spectra.tsv"
    localrule: True
    conda:
        own_environment
    resources:
        runtime=60,
        mem_mb=1000,
    params:
        job=JOB,
        arguments=PLAN,
        config=[CONFIG_DIGEST, short_digest(repr(plan.k_path))],
        code=CODE_DIGESTS,
    shell:
        "{params.job} spectra {params.arguments:q} {output:q} > {log:q} 2>&1"


# Any other point that is named as a target.
use rule spectra as point_spectra with:
    input:
        point_files,
    output:
        RUN / "spectra" / "{point}.nc",
    log:
        RUN / "logs" / "spectra" / "{point}.log",
    benchmark:
        RUN / "logs" / "spectra" / "{point}.tsv"
    wildcard_constraints:
        point=POINT,
