"""A checked config: its keys fit each other and the lattice, which fills in what is left open."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pydantic import PrivateAttr, ValidationInfo, model_validator

from dmft.api import checked_dmft_temperature
from dmft.point.settings import LOWEST_T
from dmft.solvers import SOLVERS
from gutz.files.beside import WIN, beside
from gutz.files.k_path import KPath, path_of_corners, read_k_path
from gutz.lattices import find_lattice
from gutz.methods import METHODS
from gutz.model.hamiltonian import Model
from gutz.model.pattern import in_words
from gutz.options import snapped_doping
from gutzbench.axes import Label, cases_on
from gutzbench.bundle import DEFAULT_CONFIG
from gutzbench.config import values
from gutzbench.config.keys import Keys
from gutzbench.config.sections import ConflictError, error_of_key, source_of
from gutzbench.config.structures import require_comparable
from gutzbench.symbols import Scales

if TYPE_CHECKING:
    from gutzbench.config.overlay import Overlay

MAX_POINTS, MAX_CASES = 20_000, 200
# In eV. The default temperatures are made for a band of width 1, and suit these as they are.
_USUAL_WIDTHS = (0.5, 2.0)


def _is_left_as_default(info: ValidationInfo, axis: str) -> bool:
    """Whether the user has chosen a lattice, but kept this axis of the paper's grid."""
    return source_of(info, "grid", axis) == DEFAULT_CONFIG != source_of(info, "lattice")


class Config(Keys):
    _warnings: tuple[str, ...] = PrivateAttr(())
    _overlays: tuple["Overlay", ...] = PrivateAttr(())
    _path: KPath | None = PrivateAttr(None)
    _cases: tuple["Config", ...] = PrivateAttr(())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What had to be guessed or left out, a line each."""
        return self._warnings

    @property
    def overlays(self) -> tuple["Overlay", ...]:
        """The tables, as they were when the config was read."""
        return self._overlays

    @property
    def path_in_zone(self) -> KPath | None:
        """The path for A(k, ω) and χ(q), from `k_path` or else from the Hamiltonian's `.win`."""
        return self._path

    @property
    def cases(self) -> tuple["Config", ...]:
        """A config without axes for each of `cases_on(self.axes)`."""
        return self._cases or (self,)

    @model_validator(mode="after")
    def _check_together(self, info: ValidationInfo) -> Self:
        if (count := math.prod(map(len, self.axes.values()))) > MAX_CASES:
            cause = f"{count} values of {' x '.join(self.axes)} are more than the limit of"
            raise ConflictError(("grid",), f"{cause} {MAX_CASES}")
        if (size := count * self.grid.size) > MAX_POINTS:
            raise ConflictError(("grid",), f"{size} points are more than the limit of {MAX_POINTS}")
        models = self._settle_cases(info) if self.axes else [self._settle(info)]
        # They are in delta, T and field by now, and a config should equal its own JSON.
        configs: list[Config] = [self, *self.cases]
        for config in configs:
            config.grid.filling = config.grid.beta = config.grid.kelvin = ()
            config.grid.tesla = config.model.tesla = None
        if info.context:
            with error_of_key("overlay"):
                self._overlays = tuple(self._overlay(Path(path), models) for path in self.overlay)
        return self

    def _overlay(self, path: Path, models: Sequence[Model]) -> "Overlay":
        """A table does not say to which case it belongs, so it need be possible in only one."""
        from gutzbench.config.overlay import read_overlay  # few runs need it, and it takes a while

        for model in models[:-1]:
            with suppress(ValueError):
                return read_overlay(path, model, self.grid.delta)
        return read_overlay(path, models[-1], self.grid.delta)

    def _settle_cases(self, info: ValidationInfo) -> list[Model]:
        """Check each case as a config of its own, and then give all the same grid and methods."""
        cases: list[Config] = []
        models: list[Model] = []
        for place, _ in cases_on(self.axes):
            cases.append(case := self._case_at(place))
            if models:
                case.grid.T = cases[0].grid.T
            with self._errors_of_case(place):
                models.append(case._settle(info, fits_T=not models))
                self._compare_with_first(cases, models)
        if not (methods := [x for x in METHODS if all(x in case.methods for case in cases)]):
            raise ConflictError(("methods",), "none can do all the models of this run")
        self._cases, self.methods = tuple(cases), tuple(methods)
        self.grid.delta, self.grid.T = cases[0].grid.delta, cases[0].grid.T
        self.model.orbitals = cases[0].model.orbitals
        for case in cases:
            case.methods = self.methods
        # With `fll` for one structure and 0 for another, their energies would differ by E_dc.
        pairs = zip(cases, models, strict=True)
        left_open = [(case, model) for case, model in pairs if case.model.double_counting == "auto"]
        if len({model.double_counting for _, model in left_open}) > 1:
            for case, _ in left_open:
                case.model.double_counting = "fll"
        return models

    def _case_at(self, place: Mapping[str, Label]) -> "Config":
        case = self.model_copy(update={"structures": None}).model_copy(deep=True)
        for axis, label in place.items():
            if self.structures and axis == "structure":
                case.lattice = self.structures[str(label)].lattice
            else:
                setattr(case.model, axis, getattr(self.grid, axis)[self.axes[axis].index(label)])
                setattr(case.grid, axis, None)
        return case

    @contextmanager
    def _errors_of_case(self, place: Mapping[str, Label]) -> Iterator[None]:
        """Makes a case's errors name the key that the user wrote, and the structure."""
        try:
            yield
        except ConflictError as error:
            key, cause = error.key, str(error)
            if key == ("model",):
                key = next((("grid", x) for x in place if x in cause.split()), key)
            if "structure" in place and key == ("lattice",):
                key = ("structures", str(place["structure"]))
            elif "structure" in place:
                cause += f" (in the structure {place['structure']!r})"
            raise ConflictError(key, cause) from None

    def _compare_with_first(self, cases: Sequence["Config"], models: Sequence[Model]) -> None:
        """The free energy of the last of these cases must be comparable with that of the first."""
        name = next(iter(self.structures or [""]))
        with error_of_key("lattice"):
            require_comparable(models[-1], models[0], name)
            if (own := cases[-1].grid.delta) != (first := cases[0].grid.delta):
                say = Scales(models[0].attrs).phrase
                raise ValueError(
                    f"has {say('delta', own)}, but {name!r} has {say('delta', first)}; "
                    "free energies are compared at one filling, so set grid.filling"
                )

    def _settle(self, info: ValidationInfo, fits_T: bool = True) -> Model:
        """Check a config without axes, and fill in what it leaves to the lattice."""
        grid = self.grid
        with error_of_key("lattice"):
            lattice = find_lattice(self.lattice, self.model.orbitals)
            cell = lattice.cell
            self.model.orbitals = max(map(len, cell.sites))
            if _is_left_as_default(info, "delta") and not grid.filling:
                own = values.unasked_doping(lattice, "grid.filling")
                grid.delta = grid.delta if own is None else (own,)
        with error_of_key("grid", "filling"):
            dopings = grid.delta or [values.doping_of(n, cell) for n in grid.filling]
        grid.delta = tuple(sorted({values.tidy(snapped_doping(x, cell.orbitals)) for x in dopings}))
        for key, section in (("model", self.model), ("grid", grid)):
            if section.tesla is not None:
                with error_of_key(key, "tesla"):
                    values.require_ev(lattice.bands[0], "tesla", "field")
        with error_of_key("model"):
            self._settle_order()
            # J may be too large for the smallest U, and a method may order only at half filling.
            doped = self.hamiltonian(grid.U[0], max(grid.delta, key=abs))
            model = self.hamiltonian(grid.U[-1], grid.delta[0])
        self._choose_methods(model, doped)
        self._check_solvers(model, doped)
        self._find_path(model)
        if fits_T and _is_left_as_default(info, "T") and not (grid.beta or grid.kelvin):
            self._fit_default_temperatures(model)
        self._check_temperatures(model)
        return model

    def _settle_order(self) -> None:
        """A run has one wave vector, that of the filling which is nearest to an insulator's."""
        if self.model.order != "antiferromagnet" or self.model.wavevector:
            return
        models = [self.hamiltonian(self.grid.U[-1], delta) for delta in self.grid.delta]
        chosen = min(models, key=lambda model: model.doping_of_insulator)
        if "wavevector" in chosen.attrs:
            self.model.wavevector, say = chosen.wavevector, Scales(chosen.attrs).phrase
            self._warnings += tuple(
                f"at {say('delta', x.delta)} the paramagnet seems more unstable at the wave vector "
                f"{in_words(x.wavevector)} than at this run's; give it a run of its own"
                for x in models
                if x.wavevector != chosen.wavevector
            )

    def _find_path(self, model: Model) -> None:
        if not model.lattice.has_dispersion:
            if self.k_path:
                raise ConflictError(
                    ("k_path",),
                    f"needs H(k) at any k, which the lattice {model.bands[0].name} does not give; "
                    "that takes a Wannier90 file, with sites in place of orbitals that mix",
                )
            return
        self._path = path_of_corners(self.k_path) if self.k_path else None
        file = self.lattice if isinstance(self.lattice, str) else self.lattice["file"]
        try:
            if win := beside(Path(file), WIN):
                self._path = read_k_path(win, self._path)
        except ValueError as error:
            # No number depends on the path, so a fault in it must not stop the run.
            self._warnings += (f"{error}; this file is ignored",)

    def _fit_default_temperatures(self, model: Model) -> None:
        width = float(f"{model.width:.1g}")
        is_usual = _USUAL_WIDTHS[0] <= width <= _USUAL_WIDTHS[1]
        if model.bands[0].fingerprint.startswith(("wannier:", "crystal:")) and not is_usual:
            scaled = (values.tidy(T * width) for T in self.grid.T)
            self.grid.T = tuple(T for T in scaled if T >= LOWEST_T)
            self._warnings += (
                f"no temperatures are given, so the default ones are scaled to a band of {width:g} "
                "eV; set grid.kelvin for your own",
            )

    def _check_temperatures(self, model: Model) -> None:
        grid = self.grid
        with error_of_key("grid", "kelvin" if grid.kelvin else "beta" if grid.beta else "T"):
            if grid.kelvin:
                values.require_ev(model.bands[0])
            with values.limits_in_ev(bool(grid.kelvin)):
                for T in (grid.T[0], grid.T[-1]):
                    checked_dmft_temperature(model, T)

    def _choose_methods(self, model: Model, doped: Model) -> None:
        refusals = {}
        for name, entry in METHODS.items():
            who = f"method {name!r}"
            refusals[name] = entry.scope.refusal(who, model) or entry.scope.refusal(who, doped)
        if self.methods == ("auto",):
            if all(refusals.values()):
                raise ConflictError(("methods",), "; ".join(map(str, refusals.values())))
            self._warnings += tuple(f"{why}, so it is left out" for why in refusals.values() if why)
            self.methods = tuple(name for name, why in refusals.items() if not why)
        if not self.methods:
            raise ConflictError(("methods",), f"is empty; choose from {', '.join(METHODS)}")
        for why in filter(None, map(refusals.get, self.methods)):
            raise ConflictError(("methods",), why)

    def _check_solvers(self, *models: Model) -> None:
        named = {"solver": {self.dmft.solver} - {"auto"}, "cross_check": self.dmft.cross_check}
        for key, names in named.items():
            with error_of_key("dmft", key):
                for name, model in product(names, models):
                    SOLVERS[name].scope.check(f"solver {name!r}", model)
