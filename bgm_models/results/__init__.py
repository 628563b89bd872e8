"""Reading a result. Nothing here needs the model that made it."""
