"""Learns a reference from measurements of good parts."""
