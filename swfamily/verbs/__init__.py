"""The public verbs, each in a file of its name, and the checks of their arguments."""
