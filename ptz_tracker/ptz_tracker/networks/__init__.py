"""Neural networks in ONNX files: fetching, running and decoding them."""
