"""Which learners a run asks for: its methods on its models, choices among them, and `auto`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from jaxeeg.data.windows import Windows
from jaxeeg.errors import require
from jaxeeg.features.inputs import FOR_FEATURES, Layout
from jaxeeg.features.sets import FEATURE_SETS
from jaxeeg.learners.base import Learner
from jaxeeg.learners.building import (
    build_learner,
    build_method,
    names_of,
    parse_method,
    parse_model,
    suits,
)
from jaxeeg.learners.gradient.learner import GradientLearner
from jaxeeg.learners.gradient.pretrained import Pretrained
from jaxeeg.methods.base import Method
from jaxeeg.methods.registry import METHODS
from jaxeeg.settings import Training
from jaxeeg.specs import Spec, alternatives


class Candidate(NamedTuple):
    """A method on a model. Each is a spec, or the user's own object.

    Attributes:
        without_signals: The model to take in place of `model` on ready-made band powers.
        on_features: Likewise on ready-made features.
    """

    name: str
    method: Any
    model: Any
    without_signals: Any = None
    on_features: Any = None


class Request(NamedTuple):
    """A learner that was asked for. Among several `candidates`, inner validation chooses."""

    name: str
    candidates: list[Candidate]


def requests(
    settings: Training, has_target: bool, earlier: Sequence[dict[str, Any]] = ()
) -> list[Request]:
    """Where methods and models are parsed. A misspelt name needs no data to show.

    `earlier` describes the learners of a run that is continued, where `auto` keeps its meaning.
    """
    models, found = list(map(parse_model, settings.model)), list[Request]()
    listed = list(map(_members, settings.method))
    flat = [each for members in listed for each in members]
    specs = list(map(parse_method, flat))  # first, since it refuses what could not be named
    named = zip(names_of(flat), specs, strict=True)
    auto = _auto(has_target or bool(settings.align), earlier)
    for members in listed:
        parsed = [next(named) for _ in members]
        whole, groups = "/".join(name for name, _ in parsed), list[list[Candidate]]()
        for name, choices in parsed:
            meanings = [choices]
            if is_auto := isinstance(choices[0], Spec) and choices[0].name == "auto":
                require(not choices[0].options, "auto takes no options. Name what it stands for.")
                meanings = auto if len(members) == 1 else auto[-1:]
            meanings = [[_as_it_began(x, name, earlier) for x in each] for each in meanings]
            groups += _on_models(name, meanings, models, is_auto)
        if len(members) > 1:
            groups = [[each for group in groups for each in group]]
        found += [Request(whole, group) for group in groups]
    every = [each for request in found for each in request.candidates]
    for model in models:
        require(
            any(model == each.model for each in every),
            f"None of the methods can use the model {model}. Networks go with methods that train "
            "one, signals with a scikit-learn pipeline, and "
            f"{', '.join(x for x in FEATURE_SETS if x != 'signals')} with the others.",
        )
    for option in ("optimizer", "augment", "init_from"):
        require(
            not getattr(settings, option)
            or any(isinstance(build_method(each.method), Method) for each in every),
            f"None of the methods trains a network, so none can use the {option}. Try dsan.",
        )
    return found


def _members(given: Any) -> list[Any]:
    """The methods that are to be chosen from: names with slashes between them, or a list."""
    if isinstance(given, str):
        return alternatives(given, {"auto", *METHODS})
    if type(given) not in (list, tuple):
        return [given]
    require(given, "A list of methods to choose from is empty.")
    return [each for part in given for each in _members(part)]


def _on_models(
    name: str, meanings: Sequence[list[Any]], models: Sequence[Any], is_auto: bool
) -> list[list[Candidate]]:
    """Candidates on a method's own model, on each of the run's that suits, or on its default."""
    methods = meanings[-1]
    first, *_ = built = list(map(build_method, methods))
    if isinstance(methods[0], Spec) and "model" in methods[0].options:
        own = [
            Candidate(name, x, parse_model(y.model)) for x, y in zip(methods, built, strict=True)
        ]
        for each in own:
            require(suits(each.method, each.model), f"In '{name}', {each.model} does not suit it.")
        return [own]
    groups = [
        [Candidate(name, each, model) for each in meant]
        for meant in meanings
        for model in models
        if suits(meant[0], model)
    ]
    powers = Spec.of("band-power", {}) if is_auto else None
    plain = Spec.of("dense" if isinstance(first, Method) else "features", {})
    return groups or [
        [Candidate(name, x, parse_model(first.model), powers, plain) for x in methods]
    ]


def make_learners(
    requested: Sequence[Request],
    settings: Training,
    windows: Windows,
    pretrained: Pretrained | None = None,
) -> list[Learner]:
    layout, learners = Layout.of(windows), list[Learner]()
    if pretrained:
        pretrained.check_layout(layout, windows.classes)

    def built(candidate: Candidate, whole: str) -> Learner:
        name, method, model, without_signals, on_features = candidate
        model = without_signals if layout.band_powers and without_signals else model
        if layout.features:
            model = on_features or model
            fits = not isinstance(model, Spec) or model.name in ("dense", "features")
            require(fits, FOR_FEATURES)
        name = whole if isinstance(method, Spec) else name  # an object is known by its name alone
        learner = build_learner(name, method, model, layout, len(windows.classes), settings)
        if isinstance(learner, GradientLearner):
            learner = replace(learner, pretrained=pretrained)
        return learner.checked(windows.signals)

    for name, listed in requested:
        candidates = tuple(built(each, name) for each in listed)
        own = [each.label for each in candidates if each.method_spec is None]
        require(len(set(own)) == len(own), f"In {name}, two methods have one name. Rename one.")
        # It stands for its candidates, so it has to be one that uses the target if any does.
        learner = max(candidates, key=lambda each: each.uses_target)
        if len(candidates) > 1:
            models = "/".join(dict.fromkeys(each.model_name for each in candidates))
            learner = replace(learner, name=name, model_name=models, candidates=candidates)
        require(
            all(each.label != learner.label for each in learners),
            f"Two learners are both called {learner.label}. Rename one.",
        )
        learners.append(learner)
    return learners


def _as_it_began(method: Any, name: str, earlier: Sequence[dict[str, Any]]) -> Any:
    """The default estimates no class shares in a run that began without."""
    before = any(each["method"] == name and "class_shares" not in each for each in earlier)
    if before and isinstance(method, Spec) and method.name == "ridge":
        return method._replace(options=method.options | {"class_shares": False})
    return method


def _auto(has_target: bool, earlier: Sequence[dict[str, Any]]) -> list[list[Spec]]:
    """What `auto` stands for: on a network if one is named, and last on its own."""
    meant = (each["stands_for"] for each in earlier if each["method"] == "auto")
    names = {Spec.unchecked(each).name for each in meant if each}
    name = "graph-lda" if "graph-lda" in names else "ridge"
    if has_target:
        return [[Spec.of("dsan", {})], [Spec.of(name, {})]]
    plain = Spec.of(name, {"smoothing": False, "recentring": False, "align": False})
    return [[Spec.of("source-only", {})], [plain]]
