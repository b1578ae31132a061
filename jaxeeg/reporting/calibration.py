"""What a model has been adapted to, in a sentence."""

from typing import Any

from jaxeeg.formatting import some


def adaptation(info: dict[str, Any], uses_target: bool, has_target: bool) -> str:
    count, baseline = info["target_windows"], info["baseline"]
    if info["calibration"] == "labelled":
        return f"Adapted to {some(count, 'window')}, whose labels were used."
    if count and baseline is not None:
        return f"Adapted to {some(count, 'window')}, all taken to be of the state {baseline}."
    if count:
        return (
            f"Adapted to {some(count, 'unlabelled window')}. If they are all of one state, the "
            "predictions will be wrong: for that, fit with --baseline."
        )
    if uses_target:
        wanted = "" if baseline is None else f", on a recording of {baseline}"
        return f"The sources stood in for a target. Calibrate this model to each person{wanted}."
    return "This method ignores the target. " * has_target + "The model is for anyone."
