"""`python -m deap_ext`."""

from deap_ext.cli.app import main

if __name__ == "__main__":
    main()
