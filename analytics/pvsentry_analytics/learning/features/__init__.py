"""Readings as size-free ratios, one module per method, for training and detection alike.

Each has `LABELS`, with the healthy one first, and `WORDING`: for each feature, in order, a
template that puts its value in plain words. Features are on the last axis.
"""
