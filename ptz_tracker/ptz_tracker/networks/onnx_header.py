"""Reads what an ONNX file declares about its input.

OpenCV does not tell a model's input size, and Ubuntu's ROS has no key for the onnx package, so the
few fields that are needed are read straight from the protobuf encoding.
"""

from collections import defaultdict
from typing import NamedTuple

# Field numbers in onnx.proto.
_MODEL_GRAPH, _MODEL_METADATA = 7, 14
_ENTRY_KEY, _ENTRY_VALUE = 1, 2
_GRAPH_INITIALIZER, _GRAPH_INPUT = 5, 11
_INITIALIZER_NAME = 8
_INPUT_NAME, _INPUT_TYPE = 1, 2
_TYPE_TENSOR = 1
_TENSOR_ELEMENT_TYPE, _TENSOR_SHAPE = 1, 2
_SHAPE_DIMENSION = 1
_DIMENSION_VALUE = 1

_VARINT, _LENGTH_DELIMITED = 0, 2
_FIXED_LENGTHS = {1: 8, 5: 4}
_ELEMENT_TYPES = {1: "float32", 2: "uint8", 10: "float16"}
_MAX_FIELDS = 200_000


class OnnxInput(NamedTuple):
    """One input tensor of a model."""

    name: str
    element_type: str  # as NumPy names it, or "other"
    shape: tuple[int, ...]  # 0 where the model leaves the size open


class OnnxHeader(NamedTuple):
    """A model's inputs, and the notes that its exporter left."""

    inputs: list[OnnxInput]
    metadata: dict[str, str]


def read_header(content: bytes) -> OnnxHeader:
    """Raises `ValueError` if the bytes are not a whole ONNX model."""
    model = _Message(memoryview(content))
    graph = model.message(_MODEL_GRAPH)
    # Old exporters list the weights among the inputs.
    weights = {tensor.text(_INITIALIZER_NAME) for tensor in graph.messages(_GRAPH_INITIALIZER)}
    inputs = []
    for declared in graph.messages(_GRAPH_INPUT):
        if (name := declared.text(_INPUT_NAME)) in weights:
            continue
        tensor = declared.message(_INPUT_TYPE).message(_TYPE_TENSOR)
        dimensions = tensor.message(_TENSOR_SHAPE).messages(_SHAPE_DIMENSION)
        sizes = [dimension.numbers.get(_DIMENSION_VALUE, 0) for dimension in dimensions]
        shape = tuple(size if size < 2**63 else 0 for size in sizes)  # -1 also means open
        element_type = _ELEMENT_TYPES.get(tensor.numbers.get(_TENSOR_ELEMENT_TYPE, 0), "other")
        inputs.append(OnnxInput(name, element_type, shape))
    if not inputs:
        raise ValueError("no input")
    entries = model.messages(_MODEL_METADATA)
    return OnnxHeader(inputs, {e.text(_ENTRY_KEY): e.text(_ENTRY_VALUE) for e in entries})


class _Message:
    """One level of a protobuf message, by field number."""

    def __init__(self, data: memoryview) -> None:
        self.numbers: dict[int, int] = {}
        self._parts: defaultdict[int, list[memoryview]] = defaultdict(list)
        for _ in range(_MAX_FIELDS):
            if not data:
                return
            tag, data = _take_varint(data)
            field, wire_type = divmod(tag, 8)
            if wire_type == _VARINT:
                self.numbers[field], data = _take_varint(data)
                continue
            if wire_type == _LENGTH_DELIMITED:
                length, data = _take_varint(data)
            elif wire_type in _FIXED_LENGTHS:
                length = _FIXED_LENGTHS[wire_type]
            else:
                raise ValueError("not protobuf")
            if length > len(data):
                raise ValueError("cut short")
            self._parts[field].append(data[:length])
            data = data[length:]
        raise ValueError("too many fields")

    def messages(self, field: int) -> list["_Message"]:
        return [_Message(part) for part in self._parts[field]]

    def message(self, field: int) -> "_Message":
        parts = self._parts[field]
        return _Message(parts[-1] if parts else memoryview(b""))

    def text(self, field: int) -> str:
        return b"".join(self._parts[field]).decode(errors="replace")


def _take_varint(data: memoryview) -> tuple[int, memoryview]:
    value = 0
    for index, byte in enumerate(data[:10]):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, data[index + 1 :]
    raise ValueError("cut short")
