"""The model of a map."""
