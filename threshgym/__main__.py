"""`python -m threshgym` is the `threshgym` command."""

from threshgym.cli import main

if __name__ == "__main__":
    main()
