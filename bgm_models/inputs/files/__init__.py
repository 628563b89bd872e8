"""Tables in files, read as their owners saved them."""
