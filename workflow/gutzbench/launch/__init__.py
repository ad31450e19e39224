"""One invocation of Snakemake: from its command line to the tickets of its jobs, and its end."""
