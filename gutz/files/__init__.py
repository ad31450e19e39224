"""The files that users hand in, and our own. Internal: these names may change in any release."""

# It names a folder in which k sums are kept between processes.
CACHE_VARIABLE = "GUTZBENCH_CACHE"
