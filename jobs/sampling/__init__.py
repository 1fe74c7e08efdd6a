"""Drawing samples, and what can be learnt from them."""
