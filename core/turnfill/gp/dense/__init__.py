"""Dense algebra, cubic in the number of points."""
