"""A transfer matrix as a sum over modes: H(f) = coefficients @ diag(factors(f)) @ input_shapes.

A term is a mode together with a time derivative. A static term has an infinite natural frequency
and a factor of 1, and rigid-body motion is a mode at 0 Hz, so that one formula serves all.
"""

from dataclasses import dataclass, replace

import numpy as np

from psdextreme._checks import Array, frozen
from psdextreme._threads import spans
from psdextreme.spectra._combination import Combination


@dataclass(frozen=True)
class Expansion:
    #: Hz, damping ratio, number of time derivatives and row of input shapes, for each term.
    natural: Array
    damping: Array
    derivative: Array
    input_shapes: Array
    #: Matrices with one row per output. Side by side they hold one coefficient per term, or, if
    #: `own_derivative` is given, per mode. They stay apart so that large ones need no copy.
    parts: tuple[Array, ...]
    #: Where outputs differ in it, the one derivative whose terms each output takes.
    own_derivative: Array | None

    @staticmethod
    def of_modes(
        natural: Array, damping: Array, inputs: Array, parts: tuple[Array, ...], derivative: Array
    ) -> "Expansion":
        """The terms of modes whose outputs each have their own `derivative`."""
        used = np.unique(derivative)
        return Expansion(
            np.tile(natural, len(used)),
            np.tile(damping, len(used)),
            np.repeat(used, len(natural)),
            np.tile(inputs, (len(used), 1)),
            parts,
            derivative if len(used) > 1 else None,
        )

    def blocks(self, n_outputs: int) -> list[slice]:
        """Slices of outputs whose coefficients take a few megabytes."""
        return spans(n_outputs, max(1, 2**19 // len(self.natural)))

    def coefficients(self, outputs: slice | Array) -> Array:
        """Shape (outputs, terms)."""
        rows = np.concatenate([part[outputs] for part in self.parts], axis=1, dtype=np.float64)
        if self.own_derivative is None:
            return rows
        wanted = self.own_derivative[outputs, None] == self.derivative
        return np.tile(rows, len(self.natural) // rows.shape[1]) * wanted

    def mode_shapes(self, n_modes: int) -> Array:
        """The coefficients of the first `n_modes` modes, whatever derivative they act on."""
        first, kinds = self.parts[0], len(np.unique(self.derivative))
        if self.own_derivative is None and kinds > 1:
            first = first.reshape(len(first), kinds, -1).sum(axis=1)
        return frozen(first[:, :n_modes])

    def active(self, terms: Array) -> Array:
        """Of the `terms` flagged, those that some input drives and some output sees."""
        seen = np.zeros_like(terms)
        if terms.any():
            for block in self.blocks(len(self.parts[0])):
                seen |= self.coefficients(block).any(axis=0)
        return terms & seen & self.input_shapes.any(axis=1)

    @property
    def unbounded(self) -> Array:
        """The terms that are infinite at their natural frequency."""
        undamped = (self.damping < 1e-12) & (self.natural < np.inf)  # No grid resolves less.
        return np.where(self.natural == 0, self.derivative < 2, undamped)

    def factors(self, lines: Array) -> Array:
        """Shape (lines, terms). Where a term is infinite, it is given as 0."""
        static = np.isinf(self.natural)
        omega, own = 2 * np.pi * lines[:, None], 2 * np.pi * np.where(static, 0.0, self.natural)
        bottom = (own - omega) * (own + omega) + 2j * self.damping * own * omega
        bottom[:, static] = 1.0
        top = ((1j * omega) ** np.arange(3))[:, self.derivative]
        factors = np.divide(top, bottom, out=np.zeros_like(bottom), where=bottom != 0)
        factors[:, (self.natural == 0) & (self.derivative == 2)] = 1.0
        return factors

    def participation(self, outputs: slice | Array) -> Array:
        """Shape (terms, outputs, inputs): what `matrix` needs to know of the outputs."""
        shapes = np.ascontiguousarray(self.coefficients(outputs).T)
        return shapes[:, :, None] * self.input_shapes[:, None, :]

    @staticmethod
    def matrix(factors: Array, participation: Array) -> Array:
        """H, of shape (lines, outputs, inputs), by real products: half the work of complex ones."""
        n_lines, flat = len(factors), participation.reshape(len(participation), -1)
        both = np.concatenate([factors.real, factors.imag]) @ flat
        matrix = np.empty((n_lines, flat.shape[1]), np.complex128)
        matrix.real, matrix.imag = both[:n_lines], both[n_lines:]
        return matrix.reshape(n_lines, *participation.shape[1:])

    def selected(self, outputs: slice | Array) -> "Expansion":
        own = None if self.own_derivative is None else self.own_derivative[outputs]
        return replace(self, parts=tuple(part[outputs] for part in self.parts), own_derivative=own)

    def combined(self, new: Combination) -> "Expansion":
        rows = new.along(self.coefficients(new.used), 0)
        return replace(self, parts=(rows,), own_derivative=None)
