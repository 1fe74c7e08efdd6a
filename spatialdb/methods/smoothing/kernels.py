"""Radial kernels on the plane, each with integral 1."""

import math
from dataclasses import dataclass
from typing import Literal

from spatialdb.methods.parallel import compiled

KernelName = Literal["quartic", "gaussian", "epanechnikov", "uniform"]
GAUSSIAN = -1
_POWERS = {"gaussian": GAUSSIAN, "uniform": 0, "epanechnikov": 1, "quartic": 2}


@dataclass(frozen=True)
class Kernel:
    """`bandwidth` is the standard deviation of the Gaussian, and the radius of the others."""

    name: KernelName
    bandwidth: float

    @classmethod
    def with_sigma(cls, name: KernelName, sigma: float) -> "Kernel":
        """The kernel whose standard deviation along each axis is sigma, as spatstat scales them."""
        return cls(name, sigma if name == "gaussian" else sigma * math.sqrt(2 * _POWERS[name] + 4))

    @property
    def power(self) -> int:
        """The kernel follows (1 - d²/h²) to this power, unless it is GAUSSIAN."""
        return _POWERS[self.name]

    @property
    def peak(self) -> float:
        return (0.5 if self.power == GAUSSIAN else self.power + 1) / (math.pi * self.bandwidth**2)

    @property
    def reach(self) -> float:
        """The Gaussian is cut where it has fallen to 1e-14 of its peak."""
        return self.bandwidth * (8.0 if self.power == GAUSSIAN else 1.0)

    @property
    def radius(self) -> float:
        """The distance within which a point counts as a contributor."""
        return self.bandwidth * (2.0 if self.power == GAUSSIAN else 1.0)


@compiled
def height(squared: float, power: int) -> float:
    """A kernel over its peak, at a squared distance in bandwidths that is within its reach."""
    if power == GAUSSIAN:
        return math.exp(-squared / 2)
    rest = 1 - squared
    return rest * rest if power == 2 else rest if power == 1 else 1.0
