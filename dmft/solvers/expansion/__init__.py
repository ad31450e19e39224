"""Hybridization-expansion CT-QMC, compiled with Numba. `segment` and `matrix` are its two forms.

A configuration is a set of times at which electrons enter and leave the site. Its weight is the
site's trace times, for each spin-orbital, the determinant of h(enter_i − leave_j), with h = −Δ
continued antiperiodically (Werner et al., PRL 97, 076405). A *line* is one such pair of an entry
and an exit, and the *order* is the number of lines.

    blocks        the site's states in blocks, and its operators as tables        (Python)
    proposals     which operators and lengths are offered                         (Python)
    machine       vector instructions
    memory        arrays that no two threads share
    chain         its state, and its running sums
    timeline      the operators in order of time, and the site's block after each
    determinants  the bath's share of the weight
    trace         the share of the states within a block, which only `matrix` has
    pairs         moves that add or remove two operators
    shifts        the move that slides one operator, in `segment`
    exchange      the move that hands them to another spin-orbital
    reflections   the move that runs a stretch of time backwards, in `matrix`
    rotations     the move that tilts a frozen moment, in `matrix`
    swaps         moves that flip or exchange whole spin-orbitals
    estimators    G, and the response
    kernel        the chain
    tuning        how often it tries each kind of move                            (Python)
    probes        which second derivatives of ln Z it measures                    (Python)
    sampler       one chain and its copies, seen from Python
    solver        means and errors from a chain
"""
