"""The rules that turn a contraction u into a party's next vector."""

from dataclasses import dataclass

import numpy as np

from qhopm_core.algebra.matrices import inner
from qhopm_core.support.errors import InputError
from qhopm_core.support.values import choice, real_number

UPDATES = ("hopm", "shifted", "gauss-seidel")
DEFAULT_SHIFT = 0.1


@dataclass(frozen=True)
class UpdateRule:
    """u for `hopm`, u + βv for `shifted` and λu + βv for `gauss-seidel`, normalised."""

    name: str = "hopm"
    shift: float = 0.0

    @classmethod
    def parse(cls, update: object, shift: object) -> "UpdateRule":
        """The rule for a user's `update` and `shift` options."""
        name = choice("update", update, UPDATES)
        if shift is None:
            return cls(name, 0.0 if name == "hopm" else DEFAULT_SHIFT)
        beta = real_number("shift", shift)
        if name == "hopm" and beta:
            raise InputError(
                f"shift={beta:g} has no effect on update 'hopm'. "
                "Choose update 'shifted' or 'gauss-seidel', or leave the shift out."
            )
        return cls(name, beta)

    def __call__(self, u: np.ndarray, v: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
        """The next vectors, from u and v of shape (starts, d) and the last sweep's λ."""
        if self.shift:
            # A measured u has an arbitrary phase, which must not decide how it adds to v.
            u = u * np.exp(-1j * np.angle(inner(v, u)))[:, None]
            if self.name == "gauss-seidel":
                u = u * eigenvalues[:, None]
            u = u + self.shift * v
        length = np.linalg.norm(u, axis=1, keepdims=True)
        return np.divide(u, length, out=v.copy(), where=length > 0)
