"""`python -m milp_pricing` is the `milp-pricing` command."""

from milp_pricing.cli import main

if __name__ == "__main__":
    main()
