"""From a merge tree to scales of appearance and cuts."""
