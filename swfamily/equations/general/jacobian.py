"""The derivative of a system's residual, R_j = w_j [(κ_j + v·k) U_j + M_j(U)]."""

from functools import cached_property
from typing import cast

import numpy as np

from ...model.equations.operators import AlongRay, ladder
from ...model.equations.terms import Fields, Linearised, Rates, Terms
from ...space.grid import Array, intensity, without_tails
from ...space.radial import RadialGrid
from ...space.space import Space
from ..protocols import Harmonic, Jacobian
from .medium import Medium
from .preconditioner import Preconditioner, Sound

ASYMMETRY = 1e-9  # above the noise of a differenced F, and far below any term that matters
FLOOR = 0.25  # of the scale: the least singular value of the preconditioner's symbol
FLOOR_IN_VACUUM = 0.002  # there a small one is real: that of a band's edge
FAR_WAVES = np.array([1, 30, 1000])  # multiples of the grid's highest wavenumber


class GeneralJacobian(Jacobian):
    def __init__(self, medium: Medium, space: Space, U: Array, rates: Rates) -> None:
        self.medium, self.space, self.U, self.rates = medium, space, U, rates
        self.linearised = Linearised(medium.terms, list(space.split(U)), rates)
        self.mobility = space.grid.spread(-1j / medium.weights.squeeze())

    def apply(self, V: Array) -> Array:
        if self._aliased:
            return np.asarray((self._forward(V) + self._backward(V)) / 2)
        return self._forward(V)

    def adjoint(self, V: Array) -> Array:
        return self.apply(V) if self.symmetric else self._backward(V)

    def precondition(self, V: Array) -> Array:
        image = self.space.join(self.preconditioner(self.space.split(V)))
        for sound in self._sounds if V.dtype.kind == "c" else ():
            image = image + sound(V.reshape(-1, *sound.mode.shape)).reshape(V.shape)
        return image

    @cached_property
    def _sounds(self) -> list[Sound]:
        """One for each phase that has a background on a line."""
        medium, fields = self.medium, self.space.split(self.U)
        shares = (medium.roles.row(j)[:, None] for j in medium.roles.jumps)
        linear, grid = self.linearised.linear, self.space.grid
        return [Sound(share * fields, linear, medium.weights, grid, self._size) for share in shares]

    @cached_property
    def preconditioner(self) -> Preconditioner:
        return self.preconditioner_for(self.medium.terms)

    def preconditioner_for(self, terms: Terms) -> Preconditioner:
        barriers = [
            kappa + own for kappa, own in zip(self.rates.kappas, self.linearised.diagonal, strict=True)
        ]
        linear = self.linearised.linear if terms is self.medium.terms else terms.moving(self.rates.velocities)
        medium, size = self.medium, self._size
        in_vacuum = medium.structure.homogeneous and medium.frame.free_space and not self.space.grid.ring
        floor = size * (FLOOR_IN_VACUUM if in_vacuum else FLOOR)
        return Preconditioner(terms, linear, barriers, medium.weights, size, floor, self._hamiltonian)

    @property
    def scale(self) -> float:
        return self._size * float(abs(self.medium.weights).min())

    @cached_property
    def _size(self) -> float:
        """The larger of the dispersion and the nonlinearity that the fields feel, as a rate."""
        grid, fields = self.space.grid, self.space.split(self.U)
        dispersion, least = 0.0, np.inf
        for j, field in enumerate(fields):
            operator = self.linearised.linear.get((j, j))
            if operator is None or operator.grid is None or not np.ndim(operator.multiplier):
                continue
            real = field.dtype.kind == "f" and operator.keeps_real
            localised = field - self.medium.lift[j] if self.medium.lifted else field
            transform = operator.grid.forward(localised if real else localised + 0j)
            power = intensity(transform) * grid.parseval(real)
            symbol = grid.layout(np.asarray(operator.multiplier), real)
            detuning = abs(symbol - symbol.flat[power.argmax()])
            dispersion += float((power * detuning).sum())
            least = min(least, float(detuning[detuning > 0].min(initial=np.inf)))
        pairs = zip(self.linearised.nonlinear_excess(), without_tails(fields), strict=True)
        nonlinearity = sum(float(grid.integrate(abs(excess * U))) for excess, U in pairs) / 2
        size = max(dispersion, nonlinearity) / (self.space.inner(self.U, self.U) or 1)
        return max(size, least / 100 if least < np.inf else 0) or 1.0

    @cached_property
    def symmetric(self) -> bool:
        return self._hamiltonian and (self._aliased or self._exactly_symmetric)

    @property
    def _hamiltonian(self) -> bool:
        return self.medium.structure.weights is not None

    @cached_property
    def _aliased(self) -> bool:
        """Whether only the grid makes J asymmetric, since it breaks the product rule for its finest waves."""
        terms = self.medium.terms
        derives = terms.stages or any(isinstance(entry, AlongRay) for entry in terms.linear_part.values())
        return bool(derives) and self._hamiltonian and not self._exactly_symmetric

    @property
    def _exactly_symmetric(self) -> bool:
        """A check on the grid itself, which also sees a gain that is too narrow for the model's probes."""
        medium, space = self.medium, self.space
        if medium.structure.homogeneous and not medium.terms.stages and medium.windings is None:
            return True
        if "symmetric" not in medium.found:
            V, U = np.random.default_rng(0).standard_normal((2, *space.shape, 2)).view(complex)[..., 0]
            rough = GeneralJacobian(medium, space, U * abs(self.U).max(), self.rates)
            image = rough._forward(V)
            allowed = ASYMMETRY * self._size * space.norm(V) + 1e-14 * space.norm(image)
            medium.found["symmetric"] = space.norm(image - rough._backward(V)) <= allowed
        return bool(medium.found["symmetric"])

    @cached_property
    def definite(self) -> bool:
        """Whether the energy of the shortest waves rises without bound, in every direction and field."""
        if not self.symmetric:
            return False
        grid, structure = self.space.grid, self.medium.structure
        axes = np.concatenate([np.eye(grid.dim), -np.eye(grid.dim)])
        k = max(grid.largest_wavenumbers) * axes.T[:, :, None] * FAR_WAVES
        linear = structure.medium(self.medium.outside, list(k)).moving(self.rates.velocities)
        symbol = np.zeros((*k.shape[1:], structure.count, structure.count), complex)
        for (row, column), operator in linear.items():
            symbol[..., row, column] = self.medium.weights[row] * operator.multiplier
        lowest = np.linalg.eigvalsh(symbol)[..., 0]
        return bool((np.diff(lowest) > 0).all() and (lowest[:, -1] - lowest[:, 0] > 10 * self.scale).all())

    def harmonic(self, order: int) -> Harmonic:
        return GeneralHarmonic(self, order)

    def _forward(self, V: Array) -> Array:
        return self.weighted(self.linearised.apply(list(self.space.split(V))))

    def _backward(self, V: Array) -> Array:
        weighted = [w * part for w, part in zip(self.medium.weights, self.space.split(V), strict=True)]
        return self.space.join(self.linearised.adjoint(weighted))

    def weighted(self, fields: Fields) -> Array:
        return self.space.weighted(self.medium.weights, fields)


class GeneralHarmonic(Harmonic):
    def __init__(self, whole: GeneralJacobian, order: int) -> None:
        medium = whole.medium
        assert medium.windings is not None
        operators = [*medium.terms.stages, *medium.terms.linear_part.values()]
        handed = medium.windings.any() or any(isinstance(operator, AlongRay) for operator in operators)
        self.whole, self._windings, self._senses = whole, medium.windings, (1, -1) if handed else (1,)
        super().__init__(whole, order, len(self._senses))
        self._terms = [medium.harmonic(sense * order) for sense in self._senses]
        self._axis = -len(self.space.shape)

    def apply(self, W: Array) -> Array:
        images = self.whole.linearised.on_waves(self._split(W), self._terms)
        return np.stack([self.whole.weighted(image) for image in images], self._axis)

    def precondition(self, W: Array) -> Array:
        images = [P(wave) for P, wave in zip(self._preconditioners, self._split(W), strict=True)]
        return np.stack([self.space.join(image) for image in images], self._axis)

    @cached_property
    def _preconditioners(self) -> list[Preconditioner]:
        return [self.whole.preconditioner_for(terms) for terms in self._terms]

    def _split(self, W: Array) -> list[Fields]:
        return [list(self.space.split(wave)) for wave in np.moveaxis(W, self._axis, 0)]

    def _along_x(self) -> Array | None:
        """A dark vortex's do not decay."""
        medium, grid = self.whole.medium, cast(RadialGrid, self.space.grid)
        if not medium.structure.homogeneous or (medium.lifted and self._windings.any()):
            return None
        fields = self.space.split(self.whole.U) - (medium.lift if medium.lifted else 0)
        wound = list(zip(fields, self._windings.astype(int), strict=True))
        waves = ([ladder(U, grid.harmonic(m), grid.harmonic(m + j)) for U, m in wound] for j in self._senses)
        return np.array([self.space.join(wave) for wave in waves])
