"""What the daemon keeps in OUT."""
