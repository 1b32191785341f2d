"""The detector's constants are gathered here, and every model is saved with its own."""

from dataclasses import dataclass

ARCHITECTURE = 3  # rises when a model needs code that earlier releases lack


@dataclass(frozen=True)
class Config:
    """Lengths are in the network's pixels."""

    architecture: int = ARCHITECTURE
    reach: int = 48  # the input hardly matters beyond this

    # The pyramid. Each level has twice the resolution of the one before.
    octaves: int = 4  # the coarsest level is shrunk by 2 to this power,
    least_side: int = 24  # unless that leaves a shorter image than this
    small_share: float = 0.3  # go on to full resolution if this share of the objects is small,
    least_area: float = 300.0  # or the sure foreground is smaller than this
    least_diameter: float = 12.0  # enlarge the image itself if its objects are smaller
    widest: float = 100.0  # a level has no vote on an object that is wider there
    vote_sigma: float = 2.5  # pools the votes for a level, in squares of 4 pixels

    # One scale, for a given `object_size` and for volumes.
    diameter: float = 24.0
    volume_diameter: float = 20.0
    least_slices: float = 2.5  # through an object, for a volume to be seen from its sides

    # The tree and the pick.
    faintest: float = 0.15  # the least foreground of a candidate
    relief_sigma: float = 1.4
    volume_logit: float = 0.0  # added to the scores in 3D, which models of version 2 need

    # Teaching.
    tiles: int = 24
    steps: int = 120
    rate: float = 0.025  # of the decoder, as a share of each layer's typical weight
    score_steps: int = 80
    score_rate: float = 0.002
    likeness: float = 0.25  # the signatures of like images differ by less
    sure: float = 0.7  # a probability or an F1 from which the model is believed
