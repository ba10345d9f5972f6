"""The process over a map, by Vecchia's approximation."""
