"""From a population to samples: one at random, all of them, or many."""
