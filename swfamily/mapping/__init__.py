"""Sweeps and maps as tasks: what to compute (`plan`), in which order (`runner`), and where it goes (`store`)."""
