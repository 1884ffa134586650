"""`python -m pyeye` runs the `pyeye` command."""

from pyeye.cli import main

if __name__ == "__main__":
    main()
