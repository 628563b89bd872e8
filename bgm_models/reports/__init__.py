"""The report: one page, to which each family adds its own section."""
