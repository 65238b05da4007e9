"""Measures Loopbench against its targets, beside the Python stack that it replaces."""
