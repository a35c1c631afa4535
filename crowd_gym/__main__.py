"""`python -m crowd_gym` is the `crowd-gym` command."""

from crowd_gym.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
