"""The baseline without an adaptation loss."""

from jaxeeg.methods.base import Method, classification, remembering


@remembering
def source_only() -> Method:
    """Cross-entropy on the sources. It sees nothing of the target unless asked to align.

    Returns:
        A method with the term "classification".

    >>> source_only().adapts
    False
    """
    return Method("source-only", lambda params, batch: classification(batch), adapts=False)
