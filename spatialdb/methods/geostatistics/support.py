"""From points to areas: blocks, dispersion variances and regularisation (Journel and Huijbregts, 1978)."""

import math

import numpy as np
import shapely

from spatialdb.methods.arrays import Array, Floats
from spatialdb.methods.geostatistics.models import Coregionalisation, Model, lags_between
from spatialdb.methods.surfaces import discretise

Block = tuple[Floats, Floats]


def blocks_of(shapes: Array, nodes: int) -> list[Block]:
    """About that many nodes in each polygon, with their shares of its area."""
    blocks = (discretise(shape, math.sqrt(shape.area / nodes)) for shape in shapes)
    return [(points, areas / areas.sum()) for points, areas in blocks]


def mean_semivariance(model: Model, block: Block, shift: tuple[float, float] = (0, 0)) -> float:
    """Between a block and its shifted copy. With no shift, it is the dispersion variance of points in the block."""
    (nodes, shares), smooth = block, Coregionalisation.of(model).without_nugget()
    return float(model.nugget + shares @ smooth.semivariance(*lags_between(nodes, nodes + shift), 0, 0) @ shares)


def regularised(model: Model, side: float, lags: tuple[Floats, Floats], nodes: int) -> Floats:
    """The variogram of means over squares."""
    [square] = blocks_of(np.array([shapely.box(0, 0, side, side)]), nodes)
    between = [mean_semivariance(model, square, lag) for lag in zip(*lags, strict=True)]
    return np.asarray(np.subtract(between, mean_semivariance(model, square)))
