"""The library's speed beside its peers. `make bench` runs it; it is no part of the package."""
