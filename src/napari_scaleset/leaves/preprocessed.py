"""One input image under one set of options, with the maps that reliefs and detectors share."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..images.input_image import InputImage, exclude_pixels, only_channels
from ..images.statistics import ImageStatistics, sample
from ..method.pixels.gaussian import smooth
from ..method.settings import Settings
from ..runtime.lazy import lazy
from ..runtime.progress import Progress
from . import channels as ch
from .foreground import Foreground, find_foreground, typical_radius
from .lighting import evened
from .outliers import despeckle


@dataclass(frozen=True, eq=False)
class PreprocessedImage:
    """Each map is computed when something first asks for it."""

    given: InputImage  # with every channel
    settings: Settings
    stats: ImageStatistics
    report: Progress
    model: Any = None  # a taught one, for the detector
    seeds: np.ndarray | None = None  # (Z, Y, X) labels
    remarks: list[str] = field(default_factory=list)  # for the user, but no cause for a warning
    cautions: list[str] = field(default_factory=list)  # which are warnings too

    @lazy
    def picture(self) -> InputImage:
        """What is segmented: the chosen channels, within any initial labels."""
        image, settings = only_channels(self.given, self.settings.channels), self.settings
        if image.initial is not None:
            image = exclude_pixels(image, image.initial == 0)
        values, inside = image.values, image.inside
        if settings.despeckle:
            clip = settings.background is None and settings.relief in ("gradient", "ridges")
            values = despeckle(values, inside, self.stats, clip=clip)
        if settings.flatten:
            walls, dark = settings.relief == "ridges", bool(settings.invert)
            values = evened(values, image.offset, inside, self.stats, walls=walls, dark=dark)
        return image if values is image.values else replace(image, values=values)

    @property
    def steps(self) -> tuple[float, ...]:
        """The spacing, in pixels of the finest axis."""
        return tuple(round(step / min(self.picture.steps), 9) for step in self.picture.steps)

    @lazy
    def window(self) -> tuple[slice, ...]:
        """The (Z, Y, X) box that holds all pixels that are inside."""
        inside = self.picture.inside
        if inside is None or not inside.any():
            return (slice(None),) * 3
        return ndimage.find_objects(inside.view(np.uint8))[0]

    @lazy
    def normalised(self) -> ch.Channels:
        plain = ch.as_float32(self.picture, self.stats)
        return ch.normalise(plain, self.picture, self.settings, self.stats)

    @lazy
    def in_lab(self) -> ch.Channels:
        """The image's own values, unless an option changes them."""
        if not ch.changes_values(self.settings):
            return ch.Channels(self.picture.values, 1.0)
        return ch.to_lab(self.normalised, self.picture, self.settings, self.stats)

    @property
    def with_texture(self) -> ch.Channels:
        """What the energy sees."""
        return ch.with_texture(self.in_lab, self.picture, self.settings, self.stats, self.report)

    @property
    def weights(self) -> np.ndarray:
        return ch.weights_for(self.settings, len(self.picture.values))

    def brightness(self) -> np.ndarray:
        """Make a new (Z, Y, X) array in which objects and walls are bright."""
        return ch.brightness(self.normalised.values, self.weights, bool(self.settings.invert))

    @property
    def inside(self) -> np.ndarray | None:
        """The mask of where there are leaves, or None if that is everywhere."""
        inside = self.picture.inside
        if self.settings.background is None:
            return inside
        if self.seeds is None or (self.seeds > 0).sum() == len(np.unique(self.seeds)) - 1:
            return self.foreground.mask
        sown = self.seeds > 0  # a seed with an extent is no background, which would break it up
        return self.foreground.mask | (sown if inside is None else sown & inside)

    @property
    def known_foreground(self) -> Foreground | None:
        """The `foreground`, if the relief or the options called for it."""
        return vars(self).get("foreground")

    def thresholded(self, dark: bool) -> np.ndarray:
        """Find the inside pixels beyond the intensity that the `background` option names."""
        image = self.picture
        weights = self.weights
        plain = ch.as_float32(self.picture, self.stats)
        level = float(self.settings.background or 0) - np.average(image.offset, weights=weights)
        height = smooth(
            ch.brightness(plain.values, weights, False), self.settings.sigma, self.steps
        )
        mask = height < level / plain.unit if dark else height > level / plain.unit
        return mask if image.inside is None else mask & image.inside

    @lazy
    def foreground(self) -> Foreground:
        picture, settings, stats, steps = self.picture, self.settings, self.stats, self.steps
        image, report = self.brightness(), self.report
        radius = settings.object_size / 2 if settings.object_size else None
        mask = np.ones(image.shape, bool) if picture.inside is None else picture.inside
        if isinstance(settings.background, float):
            mask = self.thresholded(bool(settings.invert))
        elif (settings.background or not picture.masked) and stats.of(
            "varies", lambda: np.ptp(image)
        ):
            return find_foreground(
                image,
                picture.inside,
                steps,
                sigma=settings.sigma,
                level=settings.background_level,
                radius=radius,
                stats=stats,
                progress=report,
            )
        image -= stats.of("base", lambda: np.percentile(sample(image, None), 5))
        contrast = stats.of("contrast", lambda: float(np.median(image[mask])) if mask.any() else 0)
        radius = radius or stats.of("radius", lambda: typical_radius(mask, steps))
        return Foreground(mask, image, max(contrast, 1e-6), radius, 0.0)
