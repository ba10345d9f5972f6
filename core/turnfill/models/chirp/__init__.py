"""The model for chirp standards, whose wavelength rises or falls along the trace."""
