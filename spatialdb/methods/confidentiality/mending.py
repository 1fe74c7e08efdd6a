"""Merging or suppressing zones of the second zoning until subtraction reveals no small group."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from spatialdb.methods.arrays import Floats, Integers
from spatialdb.methods.confidentiality.differencing import REST, Overlaps, Revealed, revealed_groups


def relabelled(overlaps: Overlaps, label: Integers) -> Overlaps:
    return Overlaps.of(np.column_stack([overlaps.zones[:, 0], label[overlaps.zones[:, 1]]]), overlaps.counts)


def mended(overlaps: Overlaps, threshold: float, centres: Floats, *, suppress: bool) -> Integers:
    """For each zone of the second zoning, the first of those that it is merged with. REST means suppressed.

    A zone of the first zoning that is small by itself cannot be helped, but the second is kept from cutting it up.
    """
    first, second = overlaps.zones.T
    in_small = np.bincount(first, overlaps.counts)[first] < threshold * (1 - 1e-9)
    is_cut = in_small[1:] & (first[1:] == first[:-1])
    pairs = np.column_stack([second[:-1], second[1:]])[is_cut]
    if suppress:
        pairs = np.column_stack([pairs.ravel(), np.full(pairs.size, REST)])
    label, remaining = np.arange(len(centres)), Overlaps(overlaps.zones[~in_small], overlaps.counts[~in_small])
    while True:
        label = _joined(label, pairs)
        current = relabelled(remaining, label)
        groups = revealed_groups(current, threshold) if len(current.counts) else []
        if not groups:
            return label
        pairs = _remedies(current, groups, centres, suppress=suppress)


def _joined(label: Integers, pairs: Integers) -> Integers:
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(label), len(label)))
    component = csgraph.connected_components(links, directed=False)[1]
    return np.asarray(np.unique(component, return_index=True)[1][component[label]])


def _remedies(overlaps: Overlaps, groups: list[Revealed], centres: Floats, *, suppress: bool) -> Integers:
    """A pair of zones to join across the cut of each group, unless an earlier pair may have mended it already."""
    totals, pairs = np.bincount(overlaps.zones[:, 1], overlaps.counts), []
    touched: set[int] = set()
    for group in groups:
        inside = group.vertices[group.vertices >= overlaps.offset] - overlaps.offset
        if not touched.isdisjoint([*inside.tolist(), *overlaps.zones[group.overlaps, 1].tolist()]):
            continue
        across = _pairs_across(overlaps, group)
        if suppress:
            # Only a zone on the other side of the cut from the rest undoes it.
            zones = across[:, int((REST in inside) != bool(group.added))]
            zones = zones[zones != REST]
            pair = (int(zones[totals[zones].argmin()]), REST)
        else:
            gaps = np.linalg.norm(centres[across[:, 0]] - centres[across[:, 1]], axis=1)
            best = np.lexsort((totals[across].sum(axis=1), gaps.round(6), (across == REST).any(axis=1)))[0]
            pair = tuple(across[best].tolist())
        pairs.append(pair)
        touched.update(zone for zone in pair if zone != REST or totals[REST] <= group.count * (1 + 1e-9))
    return np.array(pairs)


def _pairs_across(overlaps: Overlaps, group: Revealed) -> Integers:
    """Zones that share one of the first zoning: the head of an arc that is not cut, and that of one that is."""
    pairs = []
    for arc in group.overlaps:
        first, second = overlaps.zones[arc]
        others = overlaps.zones[np.setdiff1d(overlaps.around(first), group.overlaps, assume_unique=True), 1]
        pairs.append(np.column_stack([others, np.full(len(others), second)]))
    return np.vstack(pairs)
