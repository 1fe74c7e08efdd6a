"""Reading a sample that was drawn before."""

from spatialdb.errors import BadData, a_few
from spatialdb.methods.arrays import Flags, Floats
from spatialdb.runner import Rows


def drawn(rows: Rows, probability: str, selected: str | None) -> tuple[Floats, Flags]:
    """The probabilities of all rows, and which rows are in the sample."""
    probabilities = rows.numbers(probability)
    flags = rows.numbers(selected) if selected else 0 * probabilities + 1
    if ((flags != 0) & (flags != 1)).any() or not flags.any():
        raise BadData(f"{selected} does not mark a sample", "It must be boolean, or 0 and 1, and true somewhere.")
    if (wrong := (probabilities > 1) | (probabilities < 0) | ((probabilities == 0) & (flags == 1))).any():
        raise BadData(
            f"{probability} is not an inclusion probability for ids {a_few(rows.ids[wrong])}",
            "It must be at most 1, and above 0 for a selected unit. For a sampling weight, pass its inverse.",
        )
    return probabilities, flags == 1
