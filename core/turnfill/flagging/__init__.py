"""Decides which points are spurious, and which trace of a map is filled."""
