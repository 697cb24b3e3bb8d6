"""Datasheet values, and the checks that they must pass."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pvid_trainer.support.arrays import Floats, Ints
from pvid_trainer.support.errors import PvidError
from pvid_trainer.support.status import Status, first_failure

MAX_COEFFICIENT = 0.02
"""The largest relative temperature coefficient that is accepted, in 1/K."""

LABEL = ("v_oc", "i_sc", "v_mp", "i_mp")
"""What is printed on the back of a module."""
REQUIRED = (*LABEL, "alpha_sc", "beta_voc")

TYPICAL_PERCENT = {"alpha_sc": 0.05, "beta_voc": -0.30}
"""In %/K, for a module whose own are not known."""


class Shape(NamedTuple):
    """A datasheet without its size: Vmp/Voc, Imp/Isc and the relative coefficients in 1/K."""

    v: Floats
    i: Floats
    alpha: Floats
    beta: Floats

    def take(self, rows: Any) -> "Shape":
        return Shape(*(column[rows] for column in self))


@dataclass(frozen=True)
class Datasheets:
    """One entry a module, in V, A, A/K, V/K and %/K. The last two fields are NaN where not given."""

    v_oc: Floats
    i_sc: Floats
    v_mp: Floats
    i_mp: Floats
    alpha_sc: Floats
    beta_voc: Floats
    gamma_pmp: Floats
    relative_efficiency_200: Floats
    """The efficiency at 200 W/m2 and 25 C over that at STC, such as 0.97."""

    @classmethod
    def of(cls, *values: ArrayLike | None) -> "Datasheets":
        """Broadcast six to eight scalars or arrays, given in the order of the fields."""
        padded = [*values, None, None][:8]
        try:
            columns = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in padded))
        except (TypeError, ValueError) as error:
            raise PvidError(f"datasheet values must be numbers of matching shapes: {error}") from error
        return cls(*(column.ravel() for column in columns))

    def with_typical(self, name: str, rows: Any = True) -> "Datasheets":
        """With the typical value of a temperature coefficient, in the rows of a mask."""
        rating = self.i_sc if name == "alpha_sc" else self.v_oc
        values = np.where(rows, TYPICAL_PERCENT[name] / 100 * rating, getattr(self, name))
        return replace(self, **{name: values})

    def __len__(self) -> int:
        return len(self.v_oc)

    def take(self, rows: Any) -> "Datasheets":
        return Datasheets(*(getattr(self, field.name)[rows] for field in fields(self)))

    def required(self) -> Floats:
        """The six required values, one row a module."""
        return np.column_stack([getattr(self, name) for name in REQUIRED])

    def shape(self) -> Shape:
        with np.errstate(all="ignore"):
            return Shape(
                self.v_mp / self.v_oc,
                self.i_mp / self.i_sc,
                self.alpha_sc / self.i_sc,
                self.beta_voc / self.v_oc,
            )

    def check(self) -> Ints:
        """The status of each row before any solving: OK, or why it is impossible."""
        values = self.required()
        v, i, alpha, beta = self.shape()
        return first_failure(
            (~np.isfinite(values).all(axis=1), Status.NOT_A_NUMBER),
            ((values[:, :4] <= 0).any(axis=1), Status.NOT_POSITIVE),
            (v >= 1, Status.VMP_TOO_HIGH),
            (i >= 1, Status.IMP_TOO_HIGH),
            (v <= 0.5, Status.VMP_TOO_LOW),
            (i <= 0.5, Status.IMP_TOO_LOW),
            ((alpha < 0) & (beta > 0), Status.SWAPPED),
            (beta >= 0, Status.BETA_NOT_NEGATIVE),
            (np.abs(alpha) > MAX_COEFFICIENT, Status.ALPHA_TOO_LARGE),
            (beta < -MAX_COEFFICIENT, Status.BETA_TOO_LARGE),
        )
