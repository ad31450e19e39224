# A whole run, on the submitting machine.

import sys

from gutzbench.launch import ending

plan = launch.plan
RUN = plan.workflow_folder


report: "../report/workflow.rst"


onstart:
    launch.start()


onsuccess:
    print(*ending.answer(launch), sep="\n", file=sys.stderr)


onerror:
    print(*ending.failures(launch), sep="\n", file=sys.stderr)


include: "merge.smk"
include: "figures.smk"
include: "published.smk"
