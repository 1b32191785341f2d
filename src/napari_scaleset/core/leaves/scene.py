"""One picture under one set of options, and the maps that its reliefs share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..inputs.picture import Picture, only_channels
from ..pixels.gaussian import smooth
from ..runtime.progress import Progress
from ..settings import Settings
from . import channels as ch
from .foreground import Foreground, find_foreground, typical_radius
from ..survey import Survey, sample


@dataclass(frozen=True, eq=False)
class Scene:
    """Each map is computed when something first asks for it."""

    given: Picture  # with every channel
    settings: Settings
    survey: Survey
    report: Progress

    @cached_property
    def picture(self) -> Picture:
        """What is segmented."""
        return only_channels(self.given, self.settings.channels)

    @property
    def steps(self) -> tuple[float, ...]:
        """The spacing, in pixels of the finest axis."""
        return tuple(round(step / min(self.picture.steps), 9) for step in self.picture.steps)

    @cached_property
    def toned(self) -> ch.Channels:
        plain = ch.as_float32(self.picture, self.survey)
        return ch.toned(plain, self.picture, self.settings, self.survey)

    @cached_property
    def coloured(self) -> ch.Channels:
        """The picture's own values, unless an option changes them."""
        if not ch.changes_values(self.settings):
            return ch.Channels(self.picture.values, 1.0)
        return ch.coloured(self.toned, self.picture, self.settings, self.survey)

    @property
    def textured(self) -> ch.Channels:
        """What the energy sees."""
        return ch.textured(self.coloured, self.picture, self.settings, self.survey, self.report)

    @property
    def weights(self) -> np.ndarray:
        return ch.weights_for(self.settings, len(self.picture.values))

    def brightness(self) -> np.ndarray:
        """A new (Z, Y, X) array in which objects and walls are bright."""
        return ch.brightness(self.toned.values, self.weights, self.settings.invert)

    @property
    def inside(self) -> np.ndarray | None:
        """Where there are leaves; None if that is everywhere."""
        return self.picture.inside if self.settings.background is None else self.foreground.mask

    @property
    def known_foreground(self) -> Foreground | None:
        """`foreground`, if the relief or the options called for it."""
        return vars(self).get("foreground")

    @cached_property
    def foreground(self) -> Foreground:
        picture, settings, survey, steps = self.picture, self.settings, self.survey, self.steps
        weights, image, report = self.weights, self.brightness(), self.report
        radius = settings.object_size / 2 if settings.object_size else None
        mask = np.ones(image.shape, bool) if picture.inside is None else picture.inside
        if isinstance(settings.background, float):
            plain = ch.as_float32(picture, survey)
            level = (settings.background - np.average(picture.offset, weights=weights)) / plain.unit
            height = smooth(ch.brightness(plain.values, weights, False), settings.sigma, steps)
            mask = mask & (height < level if settings.invert else height > level)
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
