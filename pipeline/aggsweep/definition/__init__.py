"""What a sweep is: from a file or Python to a grid of points and the distinct runs behind them."""
