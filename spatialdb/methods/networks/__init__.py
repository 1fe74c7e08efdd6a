"""Weights as networks: their shape, their hubs and their communities."""
