"""Tracks: objects that are followed through a film, by choosing nodes and links together."""

from ...features import Feature, Section

FEATURE = Feature(
    actions=("apps.tracking.actions:LinkCorrection",),
    saved="apps.tracking.archive",
    sections=(Section(50, "Track", "track", "apps.tracking.panel:TrackPanel"),),
    companion="apps.tracking.layers:TrackView",
    functions={
        "get_tracks": "apps.tracking.tracks:get_tracks",
        "export_tracks": "apps.tracking.api:export_tracks",
        "share_tracks": "apps.tracking.api:share_tracks",
    },
)
