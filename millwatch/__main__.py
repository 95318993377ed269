"""`python -m millwatch` is the command."""

from millwatch.service.cli.main import main

if __name__ == "__main__":
    main()
