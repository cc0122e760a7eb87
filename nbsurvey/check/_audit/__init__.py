"""Auditing a source: its formulas read as printed, and a ledger of what the checks find."""
