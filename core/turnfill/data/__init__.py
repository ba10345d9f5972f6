"""What passes between the steps. It imports NumPy at most."""
