"""Our outlines are napari's own."""

import numpy as np
import pytest
from napari.layers import Labels
from numpy.testing import assert_array_equal
from scenes import blobs

import napari_scaleset as nss
from napari_scaleset.viewer.layers import canvas


@pytest.mark.parametrize("width", [1, 2, 4])
@pytest.mark.parametrize("shape", [(40, 50), (3, 30), (5, 20, 3)])
def test_outlines_while_dragging_are_those_that_napari_draws(model, monkeypatch, width, shape):
    calls, real = [], canvas.keep_outlines
    monkeypatch.setattr(canvas, "keep_outlines", lambda *given: calls.append(1) or real(*given))
    image = model.add_image(blobs(0, shape), rgb=False)
    bound = nss.bind(model, nss.build(image.data, spacing=[1] * len(shape)))
    bound.layer.contour = width
    for x in (0, 0.01):
        calls.clear()
        bound.preview(x * bound.scale_set.lambda_max)
        plain = model.add_layer(Labels(np.array(bound.layer.data), colormap=bound.layer.colormap))
        plain.contour = width
        assert calls
        assert_array_equal(bound.layer._slice.image.view, plain._slice.image.view)
