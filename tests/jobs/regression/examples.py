EXAMPLES = {"regress": {"source": "units", "y": "u", "x": ["v", "kind"], "weights": "queen", "model": "sar"}}
