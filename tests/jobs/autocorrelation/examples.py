ON_UNITS = {"source": "units", "value": "u", "weights": "queen"}
EXAMPLES = {"autocorrelation": ON_UNITS, "local_autocorrelation": ON_UNITS}
