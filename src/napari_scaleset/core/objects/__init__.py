"""Objects as nodes of a tree: a learned relief, cues and scores for the nodes, and the pick."""
