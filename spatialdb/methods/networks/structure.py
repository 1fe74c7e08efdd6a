"""The shape of a network. Strengths play no part."""

from itertools import combinations
from typing import Literal

import numpy as np

from spatialdb.errors import BadArgument, warn
from spatialdb.methods.arrays import Floats
from spatialdb.methods.networks.network import Network, seeded

Model = Literal["random", "small_world", "scale_free"]


def local_clustering(network: Network) -> Floats:
    """NaN for a unit with fewer than two neighbours."""
    return np.array(network.graph.transitivity_local_undirected())


def mean_clustering(network: Network) -> float:
    return float(network.graph.transitivity_avglocal_undirected())


def path_lengths(network: Network) -> dict[str, float]:
    """In links, over the pairs that a path joins."""
    lengths, pairs = np.array([(low, count) for low, _, count in network.graph.path_length_hist().bins()]).T
    return {"mean_path_length": lengths @ pairs / pairs.sum(), "diameter": lengths[pairs > 0].max()}


def power_law(network: Network) -> dict[str, float | None]:
    """The discrete fit of Clauset, Shalizi and Newman (2009), from the degree that makes it closest."""
    import igraph

    degrees, names = (
        network.degrees[network.degrees > 0],
        ("power_law_exponent", "power_law_from", "power_law_distance"),
    )
    if len(np.unique(degrees)) < 3:
        warn("The degrees take fewer than 3 values, so the power law is NULL.")
        return dict.fromkeys(names)
    # igraph cannot skip its slow bootstrap, which is not used; this precision makes it one draw.
    with seeded(0):
        fit = igraph.power_law_fit(degrees.tolist(), method="discrete", p_precision=0.5)
    return dict(zip(names, (fit.alpha, fit.xmin, fit.D), strict=True))


def unit_connectivity(network: Network) -> int:
    """With the pairs of Esfahanian and Hakimi (1984): about n maximum flows, where igraph's own takes n²."""
    graph = network.graph
    if network.components.any():
        return 0
    if graph.articulation_points():
        return 1
    weakest = int(network.degrees.argmin())
    least, around = int(network.degrees[weakest]), graph.neighbors(weakest)
    for pair in (*((weakest, other) for other in range(network.units) if other != weakest), *combinations(around, 2)):
        if least > 2 and not graph.are_adjacent(*pair):
            least = min(least, graph.vertex_connectivity(*pair))
    return least


def generated(model: Model, units: int, degree: float, rewiring: float, seed: int) -> Network:
    """Erdős and Rényi (1959), Watts and Strogatz (1998) or Barabási and Albert (1999), of about that mean degree."""
    import igraph

    if degree > units - 1:
        raise BadArgument(f"{units} units cannot have {degree:g} neighbours each", "Lower degree.")
    half = max(round(degree / 2), 1)
    with seeded(seed):
        if model == "random":
            graph = igraph.Graph.Erdos_Renyi(units, m=max(round(units * degree / 2), 1))
        elif model == "small_world":
            graph = igraph.Graph.Watts_Strogatz(1, units, half, rewiring)
        else:
            graph = igraph.Graph.Barabasi(units, half)
    return Network.from_igraph(graph.simplify())
