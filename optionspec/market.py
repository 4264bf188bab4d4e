"""The Black–Scholes market of a spec's `[market]` table."""

from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from optionspec.payoff import Array
from optionspec.reading import values
from optionspec.schema import FieldError, PerAsset, Table, Whole, each, spread

# From these sizes on, a bare number is more likely a percentage than what it says.
_SUSPECT = {"volatility": 3.0, "rate": 1.0, "dividend": 1.0}
_TOLERANCE = 1e-12

Matrix = float | tuple[tuple[float, ...], ...]
Years = Annotated[float, PlainValidator(values.years)]


def _spot(value: object) -> float:
    if (spot := values.number(value)) <= 0:
        raise ValueError(f"must be positive, not {spot:g}")
    return spot


def _volatility(value: object) -> float:
    if (volatility := values.annual(value, _SUSPECT["volatility"])) < 0:
        raise ValueError(f"must not be negative, and is {volatility:g}")
    return volatility


def _correlation(value: object) -> float:
    if abs(correlation := values.number(value)) > 1 + _TOLERANCE:
        raise ValueError(f'must lie between -1 and 1, not {correlation:g}; write a percentage as "20%"')
    return correlation


_rate = partial(values.annual, suspect=_SUSPECT["rate"])


class Market(Table):
    """Spots, their covariance, rates and dates. A scalar stands for the same value on every asset."""

    spot: Annotated[PerAsset, PlainValidator(each(_spot))]
    volatility: Annotated[PerAsset | None, PlainValidator(each(_volatility))] = None
    correlation: Annotated[Matrix | None, PlainValidator(each(_correlation, 2))] = None
    covariance: Annotated[Matrix | None, PlainValidator(each(values.number, 2))] = None
    rate: Annotated[float, PlainValidator(_rate)]
    dividend: Annotated[PerAsset, PlainValidator(each(_rate))] = 0.0
    maturity: Years
    time: Years = 0.0
    assets: Whole | None = None
    """The number of assets, for a spec in which no list shows it."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.covariance is None and self.volatility is None:
            raise FieldError(("volatility",), "is missing; give it, or a covariance matrix")
        if self.covariance is not None and (self.volatility, self.correlation) != (None, None):
            raise FieldError(("covariance",), "stands in place of volatility and correlation; give one or the other")
        for key in ("maturity", "time"):
            if getattr(self, key) < 0:
                raise FieldError((key,), f"must not be negative, and is {getattr(self, key):g}")
        if self.time > self.maturity:
            raise FieldError(("time",), f"{self.time:g} is after the maturity, {self.maturity:g}")
        if self.assets is not None and self.assets < 1:
            raise FieldError(("assets",), f"must be at least 1, not {self.assets}")
        return self

    @property
    def stated_assets(self) -> int | None:
        """The number of assets, if this table shows it."""
        lists = (self.spot, self.volatility, self.covariance, self.correlation, self.dividend)
        return self.assets or next((len(value) for value in lists if isinstance(value, tuple)), None)

    @property
    def horizon(self) -> float:
        """Years from the valuation time to maturity."""
        return self.maturity - self.time

    def spots(self, assets: int) -> Array:
        return np.array(spread(self.spot, assets, "spot"))

    def drifts(self, assets: int) -> Array:
        return self.rate - np.array(spread(self.dividend, assets, "dividend"))

    def annual_covariance(self, assets: int) -> Array:
        """The covariance C of yearly log returns, checked to be one."""
        if self.volatility is None:
            return _checked(self.covariance or 0.0, assets, "covariance")
        volatility = np.array(spread(self.volatility, assets, "volatility"))
        return _checked(self.correlation or 0.0, assets, "correlation") * np.outer(volatility, volatility)

    def to_spec(self) -> dict[str, Any]:
        spec = super().to_spec()
        for key, suspect in _SUSPECT.items():
            if key in spec:
                spelled = each(partial(values.spell_annual, suspect=suspect))(spec[key])
                spec[key] = list(spelled) if isinstance(spelled, tuple) else spelled
        return spec


def _checked(value: Matrix, assets: int, key: str) -> Array:
    if isinstance(value, tuple):
        if len(value) != assets or any(len(row) != assets for row in value):
            raise FieldError((key,), f"must be a {assets} × {assets} matrix, a row and a column per asset")
        matrix = np.array(value)
    elif key == "covariance" and assets > 1:
        raise FieldError((key,), f"must be a {assets} × {assets} matrix, not one number")
    else:
        matrix = np.full((assets, assets), value)
        if key == "correlation":
            np.fill_diagonal(matrix, 1.0)
    slack = _TOLERANCE * np.abs(matrix).max()
    if key == "correlation" and np.abs(np.diag(matrix) - 1).max() > _TOLERANCE:
        raise FieldError((key,), "the matrix must have ones on its diagonal")
    if np.abs(matrix - matrix.T).max() > slack:
        row, column = divmod(int(np.abs(matrix - matrix.T).argmax()), assets)
        raise FieldError((key, row, column), f"the matrix is not symmetric: this differs from [{column}][{row}]")
    smallest = min(np.linalg.eigvalsh(matrix)[0], np.diag(matrix).min())
    if smallest < -slack * assets or np.diag(matrix).min() < 0:
        raise FieldError(
            (key,),
            f"the {key} matrix is not positive semidefinite: it has the negative eigenvalue {smallest:.6g}. "
            "No assets can move like that; weaken the correlations",
        )
    return (matrix + matrix.T) / 2
