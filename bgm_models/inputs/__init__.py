"""From what users bring to checked, labelled arrays."""
