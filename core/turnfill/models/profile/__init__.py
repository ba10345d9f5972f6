"""The models of a trace."""
