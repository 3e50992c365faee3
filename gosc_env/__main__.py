"""`python -m gosc_env` is the `gosc` command."""

from gosc_env.cli import main

if __name__ == "__main__":
    main()
