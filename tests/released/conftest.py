collect_ignore = ["files"]  # The driver there is a project of its own.
