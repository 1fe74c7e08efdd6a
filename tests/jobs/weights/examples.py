EXAMPLES = {
    "attribute_weights": {"source": "units", "columns": ["u", "v"], "k": 2},
    "nearest_weights": {"source": "points", "k": 4},
    "path_weights": {"source": "points", "path": "grts"},
}
