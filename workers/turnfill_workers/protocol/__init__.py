"""What the daemon and the workers both speak."""
