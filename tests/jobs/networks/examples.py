MAPPED = {"weights": "queen", "source": "units"}
EXAMPLES = {
    "centrality": MAPPED,
    "communities": MAPPED,
    "compare_communities": MAPPED | {"methods": ["leiden", "walktrap"]},
    "describe_network": MAPPED | {"simulations": 1},
    "generate_network": {"units": 30, "model": "scale_free"},
    "modularity": MAPPED | {"community": "zone"},
}
