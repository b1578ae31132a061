"""The baseline without an adaptation loss."""

from jaxeeg.methods.base import Method, classification


def source_only() -> Method:
    """Cross-entropy on the sources. It sees nothing of the target unless asked to align."""
    return Method("source-only", lambda params, batch: classification(batch), adapts=False)
