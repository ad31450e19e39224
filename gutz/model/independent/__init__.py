"""The fast kind of lattice, in which each orbital is a band of its own. The other is `crystal`."""
