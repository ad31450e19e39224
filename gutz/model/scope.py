"""Which Hamiltonians a method or a solver can do, and the words in which it refuses the others."""

from dataclasses import dataclass

from gutz.model.hamiltonian import INTERACTIONS, Model


@dataclass(frozen=True)
class Scope:
    """The default is one band with a density of states. Every scope has a field and the orders."""

    orbitals: int = 1  # on a site, at most
    interactions: tuple[str, ...] = INTERACTIONS
    crystals: bool = False  # lattices that are a whole H(k)

    def refusal(self, who: str, model: Model) -> str | None:
        """Why `who`, such as "method 'ghost'", cannot do the model, or None if it can."""
        if model.orbitals > self.orbitals:
            one = "only one orbital on each site" if self.crystals else "one band only"
            most = one if self.orbitals == 1 else f"at most {self.orbitals} orbitals"
            return f"{who} can do {most}, and the model has {model.orbitals} orbitals"
        if not (self.crystals or model.lattice.bands_are_exact):
            return f"{who} needs a density of states, and {model.bands[0].name} is a whole H(k)"
        # Without J the interactions are one and the same.
        if model.J and model.interaction not in self.interactions:
            can = " or ".join(self.interactions)
            return f"{who} can do the interaction {can}, and the model has {model.interaction}"
        return None

    def check(self, who: str, model: Model) -> None:
        if reason := self.refusal(who, model):
            raise ValueError(reason)
