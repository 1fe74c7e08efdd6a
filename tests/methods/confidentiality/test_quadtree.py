import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from spatialdb.methods.confidentiality.quadtree import quadtree


@given(st.lists(st.tuples(st.integers(-9, 30), st.integers(-9, 30)), min_size=5, max_size=200), st.integers(1, 5))
def test_squares_are_safe_hold_their_records_and_cannot_be_split(records, threshold):
    cells = np.array(records)
    squares = quadtree(cells, np.ones(len(cells)), threshold)
    for number, (corner, level) in enumerate(zip(squares.corner, squares.level, strict=True)):
        inside = ((cells >= corner) & (cells < corner + 2**level)).all(axis=1)
        assert list(inside) == list(squares.of_record == number)
        assert inside.sum() >= threshold
        if level:
            assert np.unique((cells[inside] - corner) >> (level - 1), axis=0, return_counts=True)[1].min() < threshold
