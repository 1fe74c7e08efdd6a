EXAMPLES = {
    "small_areas": {
        "source": "units",
        "y": "u",
        "x": ["v"],
        "variance": "w",
        "model": "spatial_fay_herriot",
        "weights": "queen",
    }
}
