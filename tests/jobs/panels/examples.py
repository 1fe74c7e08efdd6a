PANEL = {"source": "panel", "period": "year", "y": "u", "x": ["v", "w"], "weights": "queen"}
EXAMPLES = {"regress_panel": PANEL | {"model": "sdm", "absorb": "both"}, "choose_panel_model": PANEL}
