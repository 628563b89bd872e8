"""The verbal autopsy files of the World Health Organization's instruments, and InterVA's tables."""
