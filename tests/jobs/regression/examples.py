MODEL = {"source": "units", "y": "u", "x": ["v", "kind"], "weights": "queen"}
EXAMPLES = {
    "regress": MODEL | {"model": "sar", "steps": 2, "unit_impacts": True},
    "choose_model": MODEL,
    "compare_weights": MODEL | {"weights": ["queen", "nearest"]},
    "predict": MODEL,
    "probit": MODEL
    | {"source": "SELECT *, (v > 0)::integer AS high FROM units", "y": "high", "x": ["u"], "model": "slx"},
}
