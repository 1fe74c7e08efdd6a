EXAMPLES = {
    "gwr": {
        "source": "units",
        "y": "u",
        "x": ["v", "w"],
        "weights": "queen",
        "targets": "targets",
        "collinearity": True,
    }
}
