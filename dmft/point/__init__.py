"""What every solver shares: the problem of a point, its settings, and its result."""
