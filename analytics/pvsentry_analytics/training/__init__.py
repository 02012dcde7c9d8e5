"""Classifiers trained on the simulator, from a site's wiring alone. One module per method.

Each has `examples`, which is seeded, and `model`, which is trained on first use and then cached.
"""
