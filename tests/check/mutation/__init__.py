"""Removes the prover's conditions one at a time, to find those that no test misses."""
