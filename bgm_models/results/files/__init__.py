"""What `storage` needs to write a file that gives back exactly what went in."""
