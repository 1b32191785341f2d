"""More images: a tuned result is repeated on another, or on those of a folder or a plate."""

from ...features import Feature, Section

FEATURE = Feature(
    sections=(
        Section(5, "Segment", "like", "apps.batch.like_panel:LikePanel"),
        Section(70, "Folder", "batch", "apps.batch.panel:BatchWidget"),
    ),
    functions={"repeat": "apps.batch.like:repeat"},
)
