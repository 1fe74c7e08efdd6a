FRAME = {"source": "points", "size": 40}
EXAMPLES = {
    "draw_sample": FRAME | {"method": "local_cube", "probability": "w", "balance": ["u"], "strata": "kind"},
    "compare_designs": FRAME | {"variables": ["u"], "simulations": 10},
    "estimate_totals": {
        "source": "SELECT *, 10 AS weight FROM points",
        "variables": ["u"],
        "method": "local_pivotal",
    },
    "spatial_balance": {"source": "SELECT *, 0.5 AS probability, kind = 'a' AS selected FROM points"},
    "primary_units": FRAME | {"count": "w"},
    "simulate_outcome": {"source": "units", "weights": "queen", "x": ["v"]},
    "sampling_bias": {"source": "units", "weights": "queen", "size": 30, "simulations": 3},
    "impute": {
        "source": "SELECT id, CASE WHEN v > 0 THEN u END AS partial, geom FROM points",
        "value": "partial",
        "method": "geographic_hot_deck",
    },
    "grid_means": {"source": "points", "cell_size": 200, "variables": ["u"]},
}
