EXAMPLES = {"protect_grid": {"source": "points", "cell_size": 50, "sums": ["w"]}}
