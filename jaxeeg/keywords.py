"""The options as keyword arguments. `make keywords` generates this file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

from optax import GradientTransformation

from jaxeeg.learners.building import MethodLike, ModelLike


class ReadingOptions(TypedDict, total=False):
    rate: float | None
    channel_names: str | Iterable[str] | Mapping[str, Any]
    unit: Literal["V", "mV", "uV"] | None
    montage: str | None
    variable: str | None
    encoding: str | None
    reader_options: str | Iterable[str] | Mapping[str, Any]


class PreprocessingOptions(ReadingOptions, total=False):
    pattern: str | None
    events: bool
    event_seconds: float | None
    block_ends: str | Iterable[str]
    classes: str | Iterable[str] | Mapping[str, Any]
    features: bool
    label_column: str | None
    subjects: str | int | Iterable[str | int]
    tasks: str | Iterable[str]
    session_order: str | Iterable[str]
    channels: str | Iterable[str]
    exclude_channels: str | Iterable[str]
    window: float | None
    hop: float | None
    band: Iterable[float] | None
    notch: float | None
    sfreq: float | None
    reference: Literal["recorded", "average", "mastoids"]
    causal: bool
    repair: bool
    reject: float | str | None
    match_rank: bool


class TrainingOptions(PreprocessingOptions, total=False):
    method: MethodLike | Iterable[MethodLike | Sequence[MethodLike]]
    model: ModelLike | Iterable[ModelLike]
    seed: int | Iterable[int]
    steps: int
    batch_size: int
    learning_rate: float | None
    schedule: Literal["cosine", "constant", "step"]
    weight_decay: float | None
    balance: Literal["loss", "batches", "none"]
    optimizer: GradientTransformation | None
    augment: str | Callable[..., Any] | Iterable[str | Callable[..., Any]]
    init_from: Any
    precision: Literal["float32", "bfloat16"]
    align: bool | None
    target_norm: bool | None


class SplittingOptions(TypedDict, total=False):
    protocol: Literal[
        "loso",
        "one-to-one",
        "many-to-one",
        "cross-session",
        "cross-dataset",
        "within-subject",
        "pooled",
    ]
    splits: Any
    with_others: bool
    align_by: Literal["auto", "subject", "session"]
    folds: int
    sources: int | None
    source_choice: Literal["random", "similar", "dissimilar"] | None
    target_data: Literal["all", "calibration", "first-session", "baseline", "none"]
    baseline: str | None
    labelled: bool
    calibration: float
    target_share: float
    imbalance: str | None
    targets: str | int | Iterable[str | int]


class SmoothingOptions(TypedDict, total=False):
    smooth: float | None
    online: bool | None


class FittingOptions(SmoothingOptions, TrainingOptions, total=False):
    baseline: str | None
    labelled: bool
    target_data: Literal["all", "calibration", "first-session", "baseline", "none"] | None
    calibration: float
    target_share: float
    protocol: Literal["loso", "cross-session", "cross-dataset", "within-subject"]
    folds: int
    splits: Any
    person: str | None
    with_others: bool
    align_by: Literal["auto", "subject", "session"]
    imbalance: str | None
    sources: int | None
    hold_out: str | None


class SettingsOptions(SmoothingOptions, SplittingOptions, TrainingOptions, total=False):
    width: int | None
    checkpoints: Literal["all", "per-target", "none"] | None
    save_every: float
    report: bool


class ListeningOptions(SmoothingOptions, ReadingOptions, total=False):
    stream: str | None
    wait: float
    replay: str | None
    speed: float
    calibrate: float | None
    publish: str | None
    save: str | None
    seconds: float | None
