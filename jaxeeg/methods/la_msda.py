"""LA-MSDA: label-based alignment multi-source domain adaptation (Zhao et al. 2021)."""

from functools import partial
from typing import Literal

import jax

from jaxeeg.errors import require
from jaxeeg.losses import classifier_discrepancy
from jaxeeg.methods.base import Batch, Losses, Method, remembering
from jaxeeg.methods.dsan import subdomain_discrepancy
from jaxeeg.methods.parts.multi_source import multi_source


@remembering
def la_msda(
    weight: float = 1.0,
    agreement: float = 1.0,
    width: int = 256,
    stages: Literal["E", "E+L", "E+L+G"] = "E+L+G",
    confidence: bool = False,
    thresholds: bool = True,
    alike: bool = True,
) -> Method:
    """LLMMD in each source's subnet, and classifiers that agree.

    Args:
        weight: μ, of LLMMD.
        agreement: γ, of the classifiers' disagreement on the target.
        width: Units in each subnet.
        stages: The paper's ablations: E trains the subnets only, and E+L adds LLMMD.
        confidence: Whether a target window counts in LLMMD by how sure its pseudo-label is.
        thresholds: In stage E, as for `mfsan`.
        alike: Likewise. LLMMD makes both needless: it moves the target's classes onto a source's.

    Returns:
        A method with the terms "classification", "llmmd" and "discrepancy".

    >>> la_msda(stages="E+L").model
    'psd-eegnet'
    """
    require(stages in ("E", "E+L", "E+L+G"), f"stages must be E, E+L or E+L+G, not {stages!r}.")

    def adaptation(batch: Batch) -> Losses:
        terms = {}
        if "L" in stages:
            local = jax.vmap(partial(subdomain_discrepancy, confidence=confidence))
            terms["llmmd"] = weight * local(batch.source, batch.target, batch.labels).mean()
        if "G" in stages:
            guesses = jax.nn.softmax(batch.target.logits)
            terms["discrepancy"] = agreement * classifier_discrepancy(guesses, weighted=True)
        return terms

    alone = stages == "E"
    return multi_source("la-msda", width, thresholds and alone, alike and alone, adaptation)
