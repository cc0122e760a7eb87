"""What every other part of the library shares: steps, errors and column reading."""
