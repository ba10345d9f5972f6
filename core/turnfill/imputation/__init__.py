"""From a model to a fill."""
