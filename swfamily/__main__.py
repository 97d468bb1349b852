"""`python -m swfamily` is the `swfamily` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
