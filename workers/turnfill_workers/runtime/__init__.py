"""What the daemon and the workers both run on."""
