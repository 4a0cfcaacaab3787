"""The gate, the mixture of experts and its export to ONNX."""
