"""A result is what a build returns. It can be corrected, measured, exported and saved."""
