"""The features, each in one folder."""
