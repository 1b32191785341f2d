"""A trained network becomes an ONNX graph whose encoder has 8 bits, and the decoder's arrays."""

import tempfile
from pathlib import Path

import numpy as np
import onnx
from crops import draw_crop, draw_diameter
from network import Block, Network
from onnx import TensorProto, helper, numpy_helper
from onnxruntime import quantization
from sources import Sources
from torch import nn

from napari_scaleset.apps.nuclei.detector.model import Weights
from napari_scaleset.apps.nuclei.detector.network import FEATURES

_OPSET, _IR_VERSION, _CALIBRATION_CROPS = 17, 8, 64


def _fold(layer: nn.Conv2d, norm: nn.BatchNorm2d | None) -> list[np.ndarray]:
    """Return the weights and the bias of a convolution and the batch norm after it."""
    weights = layer.weight.detach().numpy()
    bias = np.zeros(len(weights), np.float32) if layer.bias is None else layer.bias.detach().numpy()
    if norm is None:
        return [weights, bias]
    gain = (norm.weight / (norm.running_var + norm.eps).sqrt()).detach().numpy()
    offset = norm.bias.detach().numpy() - gain * norm.running_mean.numpy()
    return [weights * gain[:, None, None, None], gain * bias + offset]


class _Graph:
    """It collects nodes. Each method returns the name of the value that it adds."""

    def __init__(self, part: str) -> None:
        self.part = part
        self.nodes: list[onnx.NodeProto] = []
        self.weights: Weights = {}

    def add(self, operator: str, *inputs: str, name: str = "", **attributes: object) -> str:
        name = name or f"{self.part}{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], f"make {name}", **attributes))
        return name

    def convolve(self, x: str, key: str, arrays: list[np.ndarray], stride=1, name: str = "") -> str:
        self.weights[key], self.weights[f"{key}+"] = map(np.ascontiguousarray, arrays)
        pads, strides = [arrays[0].shape[-1] // 2] * 4, [stride] * 2
        return self.add("Conv", x, key, f"{key}+", name=name, pads=pads, strides=strides)

    def shuffle(self, x: str, name: str = "") -> str:
        return self.add("DepthToSpace", x, name=name, blocksize=2, mode="CRD")

    def add_block(self, x: str, block: Block, name: str = "") -> str:
        key, stride = f"block{len(self.nodes)}", block.conv1.stride[0]
        inner = self.add("Relu", self.convolve(x, f"{key}a", _fold(block.conv1, block.bn1), stride))
        inner = self.convolve(inner, f"{key}b", _fold(block.conv2, block.bn2))
        if stride > 1:
            x = self.convolve(x, f"{key}c", _fold(*block.downsample), stride)
        return self.add("Relu", self.add("Add", inner, x), name=name)

    def make_model(self, inputs: list[str], outputs: list[str]) -> onnx.ModelProto:
        ends = (
            [helper.make_tensor_value_info(name, TensorProto.FLOAT, [None] * 4) for name in names]
            for names in (inputs, outputs)
        )
        weights = [numpy_helper.from_array(each, name) for name, each in self.weights.items()]
        graph = helper.make_graph(self.nodes, "nuclei", *ends, weights)
        opsets = [helper.make_opsetid("", _OPSET)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=_IR_VERSION)


def _build_encoder(network: Network) -> onnx.ModelProto:
    graph, encoder = _Graph("encoder"), network.encoder
    x = graph.add("Relu", graph.convolve("image", "stem", _fold(encoder.conv1, encoder.bn1), 2))
    graph.convolve(x, "thin", _fold(encoder.thin, None), name="half")
    x = graph.add("MaxPool", x, kernel_shape=[3, 3], strides=[2, 2], pads=[1] * 4)
    layers = encoder.layer1, encoder.layer2, encoder.layer3
    for layer, name in zip(layers, list(FEATURES)[1:], strict=True):
        for block in layer:
            x = graph.add_block(x, block, name if block is layer[-1] else "")
    return graph.make_model(["image"], list(FEATURES))


def _build_decoder(network: Network) -> _Graph:
    graph, (x, *skipped) = _Graph("decoder"), reversed(FEATURES)
    for i, (stage, side) in enumerate(zip(network.stages, skipped, strict=True)):
        weights, bias = _fold(stage.up, None)
        gain = (stage.bn1.weight / (stage.bn1.running_var + stage.bn1.eps).sqrt()).detach().numpy()
        up = [weights * gain.repeat(4)[:, None, None, None], bias * gain.repeat(4)]
        x = graph.shuffle(graph.convolve(x, f"up{i}", up))
        x = graph.add("Add", x, graph.convolve(side, f"side{i}", _fold(stage.side, stage.bn1)))
        x = graph.convolve(graph.add("Relu", x), f"mix{i}", _fold(stage.mix, stage.bn2))
        x = graph.add("Relu", x)
        if side == "quarter":
            graph.convolve(x, "size", _fold(network.sizes, None), name="sizes")
    graph.shuffle(graph.convolve(x, "map", _fold(network.maps, None)), name="maps")
    return graph


class _Calibration(quantization.CalibrationDataReader):
    def __init__(self, sources: Sources, seed: int) -> None:
        rng = np.random.default_rng([seed, 0])
        self._crops = (
            draw_crop(rng, sources, 100, 128, draw_diameter(rng)) for _ in range(_CALIBRATION_CROPS)
        )

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(({"image": crop.shown[None]} for crop in self._crops), None)


def export_network(network: Network, sources: Sources, seed: int) -> tuple[bytes, Weights]:
    """Return the graph, in which the decoder's weights are external; and those weights."""
    with tempfile.TemporaryDirectory() as folder:
        plain, quantised = Path(folder, "plain.onnx"), Path(folder, "quantised.onnx")
        onnx.save(_build_encoder(network), plain)
        quantization.quantize_static(
            plain,
            quantised,
            _Calibration(sources, seed),
            per_channel=True,
            reduce_range=True,  # processors without VNNI would otherwise saturate
            activation_type=quantization.QuantType.QUInt8,
            calibrate_method=quantization.CalibrationMethod.Percentile,
        )
        model = onnx.load(quantised)
    decoder = _build_decoder(network)
    rest = decoder.make_model([], ["maps", "sizes"]).graph
    for tensor in rest.initializer:
        onnx.external_data_helper.set_external_data(tensor, "decoder")
        tensor.ClearField("raw_data")
    for field in ("node", "initializer", "output"):
        getattr(model.graph, field).extend(getattr(rest, field))
    return model.SerializeToString(), decoder.weights
