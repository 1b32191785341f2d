"""The panels. They only show and forward: the work is done in the packages below."""
