"""A scene is one picture under one set of options, with the maps that its reliefs share."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from ..apps.nuclei.detector.model import Model
from ..images.input_image import Picture, exclude_pixels, only_channels
from ..images.statistics import Survey, sample
from ..method.pixels.gaussian import smooth
from ..method.settings import Settings
from ..runtime.lazy import lazy
from ..runtime.progress import Progress
from . import channels as ch
from .foreground import Foreground, find_foreground, typical_radius
from .lighting import evened
from .outliers import despeckle


@dataclass(frozen=True, eq=False)
class Scene:
    """Each map is computed when something first asks for it."""

    given: Picture  # with every channel
    settings: Settings
    survey: Survey
    report: Progress
    model: Model | None = None  # a taught one
    seeds: np.ndarray | None = None  # (Z, Y, X) labels
    remarks: list[str] = field(default_factory=list)  # for the user, but no cause for a warning

    @lazy
    def picture(self) -> Picture:
        """This is what is segmented: the chosen channels, within any initial labels."""
        picture, settings = only_channels(self.given, self.settings.channels), self.settings
        if picture.initial is not None:
            picture = exclude_pixels(picture, picture.initial == 0)
        values, inside = picture.values, picture.inside
        if settings.despeckle:
            clip = settings.background is None and settings.relief in ("gradient", "ridges")
            values = despeckle(values, inside, self.survey, clip=clip)
        if settings.flatten:
            walls, dark = settings.relief == "ridges", bool(settings.invert)
            values = evened(values, picture.offset, inside, self.survey, walls=walls, dark=dark)
        return picture if values is picture.values else replace(picture, values=values)

    @property
    def steps(self) -> tuple[float, ...]:
        """This is the spacing, in pixels of the finest axis."""
        return tuple(round(step / min(self.picture.steps), 9) for step in self.picture.steps)

    @lazy
    def window(self) -> tuple[slice, ...]:
        """This (Z, Y, X) box holds all pixels that are inside."""
        inside = self.picture.inside
        if inside is None or not inside.any():
            return (slice(None),) * 3
        return ndimage.find_objects(inside.view(np.uint8))[0]

    @lazy
    def toned(self) -> ch.Channels:
        plain = ch.as_float32(self.picture, self.survey)
        return ch.toned(plain, self.picture, self.settings, self.survey)

    @lazy
    def coloured(self) -> ch.Channels:
        """These are the picture's own values, unless an option changes them."""
        if not ch.changes_values(self.settings):
            return ch.Channels(self.picture.values, 1.0)
        return ch.coloured(self.toned, self.picture, self.settings, self.survey)

    @property
    def textured(self) -> ch.Channels:
        """This is what the energy sees."""
        return ch.textured(self.coloured, self.picture, self.settings, self.survey, self.report)

    @property
    def weights(self) -> np.ndarray:
        return ch.weights_for(self.settings, len(self.picture.values))

    def brightness(self) -> np.ndarray:
        """Make a new (Z, Y, X) array in which objects and walls are bright."""
        return ch.brightness(self.toned.values, self.weights, bool(self.settings.invert))

    @property
    def inside(self) -> np.ndarray | None:
        """This marks where there are leaves, or is None if that is everywhere."""
        inside = self.picture.inside
        if self.settings.background is None:
            return inside
        if self.seeds is None or (self.seeds > 0).sum() == len(np.unique(self.seeds)) - 1:
            return self.foreground.mask
        sown = self.seeds > 0  # a seed with an extent is no background, which would break it up
        return self.foreground.mask | (sown if inside is None else sown & inside)

    @property
    def known_foreground(self) -> Foreground | None:
        """This is `foreground`, if the relief or the options called for it."""
        return vars(self).get("foreground")

    def thresholded(self, dark: bool) -> np.ndarray:
        """Find the inside pixels beyond the intensity that the `background` option names."""
        picture, weights, plain = (
            self.picture,
            self.weights,
            ch.as_float32(self.picture, self.survey),
        )
        level = float(self.settings.background or 0) - np.average(picture.offset, weights=weights)
        height = smooth(
            ch.brightness(plain.values, weights, False), self.settings.sigma, self.steps
        )
        mask = height < level / plain.unit if dark else height > level / plain.unit
        return mask if picture.inside is None else mask & picture.inside

    @lazy
    def foreground(self) -> Foreground:
        picture, settings, survey, steps = self.picture, self.settings, self.survey, self.steps
        image, report = self.brightness(), self.report
        radius = settings.object_size / 2 if settings.object_size else None
        mask = np.ones(image.shape, bool) if picture.inside is None else picture.inside
        if isinstance(settings.background, float):
            mask = self.thresholded(bool(settings.invert))
        elif (settings.background or not picture.masked) and survey.of(
            "varies", lambda: np.ptp(image)
        ):
            return find_foreground(
                image,
                picture.inside,
                steps,
                sigma=settings.sigma,
                level=settings.background_level,
                radius=radius,
                survey=survey,
                progress=report,
            )
        image -= survey.of("base", lambda: np.percentile(sample(image, None), 5))
        contrast = survey.of("contrast", lambda: float(np.median(image[mask])) if mask.any() else 0)
        radius = radius or survey.of("radius", lambda: typical_radius(mask, steps))
        return Foreground(mask, image, max(contrast, 1e-6), radius, 0.0)
