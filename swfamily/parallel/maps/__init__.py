"""Sweeps and maps as tasks: what to compute (`plan`), in which order (`runner`), where to (`store`)."""
