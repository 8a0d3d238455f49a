"""Runs an ONNX model: with onnxruntime where it is installed, and else with OpenCV."""

import os
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from ptz_core.extras import is_installed

# In order of preference. TensorRT is left out, since it takes minutes to start.
_GPU_PROVIDERS = ("CUDAExecutionProvider", "MIGraphXExecutionProvider", "ROCMExecutionProvider")
_MAX_THREADS = 4


class Engine(NamedTuple):
    """A loaded model."""

    name: str  # the library and the device, for people to read
    run: Callable[[np.ndarray], list[np.ndarray]]  # from the one input tensor to all the outputs


def load_engine(content: bytes) -> Engine:
    """Load an ONNX file's bytes, on a GPU if there is one. The libraries' errors pass through."""
    return load_with_onnxruntime(content) if is_installed("onnx") else load_with_opencv(content)


def load_with_onnxruntime(content: bytes) -> Engine:
    """An engine for a model file's content, run by ONNX Runtime."""
    # Its official builds report to their maker unless this is set before the import.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4  # its errors are raised as well as logged
    # One core is left to decoding and tracking. The nodes limit OpenCV, and so this, to one thread.
    options.intra_op_num_threads = min(max(cv2.getNumThreads() - 1, 1), _MAX_THREADS)
    options.enable_mem_pattern = False  # its plan takes more memory than it saves
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    gpus = [name for name in _GPU_PROVIDERS if name in onnxruntime.get_available_providers()]
    session = onnxruntime.InferenceSession(
        content, options, providers=[*gpus, "CPUExecutionProvider"]
    )
    input_name = session.get_inputs()[0].name
    device = session.get_providers()[0].removesuffix("ExecutionProvider")
    return Engine(f"onnxruntime on {device}", lambda blob: session.run(None, {input_name: blob}))


def load_with_opencv(content: bytes) -> Engine:
    """An engine for a model file's content, run by OpenCV."""
    network = cv2.dnn.readNetFromONNX(np.frombuffer(content, np.uint8))
    has_gpu = cv2.dnn.DNN_TARGET_CUDA in cv2.dnn.getAvailableTargets(cv2.dnn.DNN_BACKEND_CUDA)
    if has_gpu:
        network.setPreferableBackend(cv2.dnn.DNN_BACKEND_CUDA)
        network.setPreferableTarget(cv2.dnn.DNN_TARGET_CUDA)

    def run(blob: np.ndarray) -> list[np.ndarray]:
        network.setInput(blob.astype(np.float32, copy=False))
        return list(network.forward(network.getUnconnectedOutLayersNames()))

    return Engine(f"OpenCV on {'CUDA' if has_gpu else 'CPU'}", run)
