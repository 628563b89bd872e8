"""Files that give back exactly what went in, and results to share."""
