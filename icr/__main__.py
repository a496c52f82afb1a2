"""``python -m icr``."""

from icr.cli.main import main

if __name__ == "__main__":
    main()
