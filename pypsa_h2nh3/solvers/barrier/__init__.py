"""An interior-point method for long linear problems, whose factor is very sparse but for a few capacities."""
