"""Sees each spooled job through the broker to its end."""
