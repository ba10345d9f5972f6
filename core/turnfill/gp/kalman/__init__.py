"""The exact process along a trace, in linear time."""
