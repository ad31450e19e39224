"""One invocation of Snakemake: from its command line to its jobs, and its end."""
