"""Sparse linear least squares, solved by LU factors of the normal equations."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

ROUNDS = 4
CAUCHY_SIGMAS = 2.4
"""The usual constant of Cauchy's loss, which keeps 95 % efficiency on normal noise."""


class LeastSquares:
    """Equations that may be wrong get Cauchy's loss, by iterative reweighting."""

    def __init__(self, unknowns: int) -> None:
        self._unknowns = unknowns
        self._entries: list[tuple[int, int, float]] = []
        self._equations: list[tuple[complex, float, bool]] = []

    def add(
        self, terms: Mapping[int, float], value: complex, sigma: float, may_be_wrong: bool = False
    ) -> None:
        """That the sum of each unknown times its factor is `value`, give or take `sigma`."""
        self._entries += [(len(self._equations), *term) for term in terms.items()]
        self._equations.append((value, sigma, may_be_wrong))

    def solve(self) -> np.ndarray:
        rows, columns, factors = zip(*self._entries, strict=True)
        values, sigmas, may_be_wrong = map(np.array, zip(*self._equations, strict=True))
        matrix = sparse.csr_matrix((factors, (rows, columns)), (len(values), self._unknowns))
        weights = sigmas**-2.0
        for _ in range(ROUNDS if may_be_wrong.any() else 1):
            weighted = matrix.T @ sparse.diags(weights)
            self._factors, sums = splu((weighted @ matrix).tocsc()), weighted @ values
            solution = self._factors.solve(sums.real) + 1j * self._factors.solve(sums.imag)
            misses = np.abs(matrix @ solution - values) / (CAUCHY_SIGMAS * sigmas)
            weights = sigmas**-2.0 / (1 + may_be_wrong * misses**2)
        return solution

    def covariance(self, unknowns: list[int]) -> np.ndarray:
        """Of some unknowns, once solved."""
        units = np.zeros((self._unknowns, len(unknowns)))
        units[unknowns, range(len(unknowns))] = 1
        return self._factors.solve(units)[unknowns]
