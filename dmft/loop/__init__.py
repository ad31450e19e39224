"""The self-consistency loop of the Monte Carlo solvers. It is handed its solver."""
