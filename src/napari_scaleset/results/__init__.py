"""What a build returns, and what can be done with it: edits, tables, files."""
