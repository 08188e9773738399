"""`python -m tepsim` is the command line."""

from tepsim.cli import main

if __name__ == "__main__":
    main()
