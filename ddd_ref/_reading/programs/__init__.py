"""The text formats of particular programs, and the roles that their headers give to columns."""
