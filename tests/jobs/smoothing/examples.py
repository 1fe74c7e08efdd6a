EXAMPLES = {
    "smooth": {
        "source": "points",
        "cell_size": 50,
        "bandwidth": 120,
        "sums": ["u"],
        "denominator": "w",
        "quantiles": [0.5],
    },
    "choose_bandwidth": {"source": "points", "rules": ["diggle", "geometry", "scott"]},
}
