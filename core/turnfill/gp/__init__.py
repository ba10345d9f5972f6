"""Gaussian processes. They know nothing of surfaces."""
