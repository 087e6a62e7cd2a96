"""`python -m deap_ext`."""

from deap_ext.cli import main

if __name__ == "__main__":
    main()
