"""The tools that make corrections."""
