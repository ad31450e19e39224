# A whole run, on the submitting machine. Elsewhere there is no `launch`, so only functions use it.

import sys

from gutzbench.bundle import RESULTS
from gutzbench.launch import ending
from gutzbench.launch.directives import untracked

# As the rules name it. Snakemake adds a module's prefix, which the paths of `plan` have already.
RUN = RESULTS / plan.workflow_folder.relative_to(plan.results)


report: "../report/workflow.rst"


onstart:
    launch.has_jobs = True


onsuccess:
    print(*ending.answer(launch), sep="\n", file=sys.stderr)


onerror:
    print(*ending.failures(launch), sep="\n", file=sys.stderr)


include: "common.smk"
include: "merge.smk"
include: "spectra.smk"
include: "figures.smk"
include: "published.smk"
