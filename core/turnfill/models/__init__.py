"""What surfaces are like."""
