"""What a method is: typed parameters, defaults from the observation, and a solver."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Protocol, cast

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array, Settings, Value
from trashrestore.base.cost import Cost
from trashrestore.base.machine import lazy
from trashrestore.base.scale import PEAK, other_scale
from trashrestore.errors import InputError, WorkError
from trashrestore.physics.blur import Convolution
from trashrestore.physics.observation import Observation
from trashrestore.physics.volume import Volume
from trashrestore.priors.framelet import MAX_LEVELS
from trashrestore.solving.features import PowerLaw, ProblemFeatures
from trashrestore.solving.network import CPU, TRAINED, Network, find_device
from trashrestore.solving.stack_features import StackFeatures, StackLaw

# Called after every iteration with the current estimate, as planes on the canvas.
Callback = Callable[[Array], None] | None
# For a stack, with a function that returns the estimate: making it takes time.
StackCallback = Callable[[Callable[[], Array]], None] | None


@dataclass(frozen=True)
class Result:
    """What a solver returns. Images are (channel, row, column) on the observation's canvas."""

    planes: Array
    iterations: int
    stopped: str
    stages: tuple[Array, ...] = ()
    support: Array | None = None  # the frame coefficients that the last stage never thresholded
    cost: Cost | None = None  # of a user's code alone, without our copies and checks


class Stored(Protocol):
    """What a method with no kernel is given: a picture as it is stored."""

    @property
    def image(self) -> Array:
        """Its (row, column[, 3]) pixels, as float64 on the 0-255 scale. NaN is missing."""


@dataclass(frozen=True)
class Parameter:
    """What a parameter means, and the values that it may take."""

    about: str
    kind: type | None = float  # None takes a number, a truth value or text, as it is typed
    low: float = 0
    high: float = 1e9
    choices: tuple[str, ...] | tuple[int, ...] = ()
    odd: bool = False

    def parse(self, name: str, value: object) -> Value:
        """Return a value as it was typed, checked and in its own type."""
        if self.kind is None:
            return _as_typed(name, value)
        if self.kind is bool:
            return words.boolean(value, name)
        options = [str(choice) for choice in self.choices]
        if self.kind is str:
            return words.choose(value, options, name) if options else str(value)
        if self.kind is float:
            return words.bounded(value, name, self.low, self.high)
        whole = words.whole(value, name, self.low, self.high)
        if self.choices and whole not in self.choices:
            raise InputError(f"{name} must be one of {', '.join(options)}, not {whole}")
        if self.odd and whole % 2 == 0:
            raise InputError(f"{name} must be odd, not {whole}")
        return whole


def _as_typed(name: str, value: object) -> Value:
    text = str(value)
    if text.removeprefix("-").isdecimal():
        return int(text)
    try:
        return words.number(text, name)
    except InputError as error:
        if isinstance(error, words.DecimalCommaError) and " " not in text:  # "3, 5" is plain text
            raise
        return words.TRUTH.get(text.lower(), text)


def _check_scale(image: Array, blurred: Array, sigma: float, name: str, white: float) -> None:
    if not (scale := other_scale(image, blurred, sigma)):
        return
    returned, given = (
        f"{np.nanmin(each) * white / PEAK:.3g} to {np.nanmax(each) * white / PEAK:.3g}"
        for each in (image, blurred)
    )
    hint = "if it works on 0-1, declare data_range=1" if white == PEAK else "return the same scale"
    cause = f"{name} returned values on {scale} ({returned}) than it was given ({given})"
    raise WorkError(f"{cause}; {hint}")


def parameter(about: str, kind: type = float, **limits: Any) -> Any:
    """Return a field for a solver's frozen dataclass of parameters."""
    return field(metadata={"parameter": Parameter(about, kind, **limits)})


def count(about: str, high: int = 10**6, odd: bool = False) -> Any:
    """Return such a field for a whole number from 1."""
    return parameter(about, int, low=1, high=high, odd=odd)


def framelet_levels(about: str = "framelet levels; λ is divided by 4 at each") -> Any:
    """Return such a field for the number of framelet levels."""
    return count(about, MAX_LEVELS)


@dataclass(frozen=True)
class Bundle:
    """A user's function with the files that it needs, so that it can run on another machine."""

    path: str
    file: str
    function: str
    files: tuple[tuple[str, bytes], ...]
    denoises_for: str = ""  # the name of one of our methods, if the function is no method itself
    weights: str = ""  # a digest of its tensors, so that a lasting worker loads new ones


@dataclass(frozen=True)
class Checkpoint:
    """A file of weights, as another process needs to know it."""

    path: Path
    sha256: str
    denoises_for: str = ""  # as in a Bundle


@dataclass(frozen=True)
class Source:
    """The parameter that names what a method runs, and what makes the method from its value."""

    parameter: str
    load: Callable[[str, Path], "Method"]  # of the text, and the folder that it is relative to


@dataclass(frozen=True)
class StackSolver:
    """How a method solves a z-stack: ``solve(volume, params, callback)`` returns its photons."""

    solve: Callable[[Volume, Any, StackCallback], Array]
    laws: Mapping[str, StackLaw]  # one for each parameter of ours


@dataclass(frozen=True)
class Method:
    """A deblurring method: its solver, its parameters and their defaults.

    It is called as ``solve(observation, params, callback)``. An oracle gets the truth as a fourth
    argument, and a method with a denoiser its network. One that is ``kernel_free`` gets a
    :class:`Stored` picture in place of the observation.
    """

    name: str
    title: str
    about: str
    solve: Callable[..., Result]
    params: Callable[..., Any]  # makes what ``solve`` takes: a dataclass of ours, or a dict
    defaults: Callable[[Observation, ProblemFeatures], Settings] = lambda *_: {}  # beside the laws
    tunes: tuple[str, ...] = ()  # what ``tune: true`` searches
    laws: Mapping[str, PowerLaw] = field(default_factory=dict)  # the defaults that were fitted
    options: Mapping[str, tuple[Value, ...]] = field(default_factory=dict)  # searched one by one
    oracle: bool = False
    network: Network | None = None  # a trained method's denoiser
    takes_channel_kernels: bool = False  # in one solve; otherwise each channel has its own
    needs_transfer_function: bool = False  # so the blur must be one convolution
    kernel_free: bool = False
    ignores_kernel: bool = False  # it takes a kernel, but its code never reads it
    trained: bool = False  # a denoiser makes it so too
    is_module: bool = False  # a network of PyTorch's, from the picture to the result
    parameter_count: float = math.nan  # its weights, apart from a denoiser's
    weights: str = ""  # a digest of the tensors that the user's file holds
    source: Source | None = None
    results_folder: Path | None = None  # its results are read from here, and nothing is solved
    origin: Bundle | Checkpoint | None = None  # None for a method that is found by its name
    live: bool = False  # an object of this process, which runs nowhere else
    version: str = ""  # a digest of a user's code; empty for ours
    data_range: float | None = None  # white, on the scale that a user's method declares
    home: Path | None = None  # the folder of a user's code
    arguments: Mapping[str, Parameter] | None = None  # the parameters of a user's function
    argument_defaults: Settings = field(default_factory=dict)
    on_stacks: StackSolver | None = None  # None for a method of two dimensions
    needs_stack: bool = False  # so it has no ``solve`` for pictures

    @lazy
    def parameters(self) -> Mapping[str, Parameter]:
        """The rule for each parameter, by name."""
        if self.arguments is not None:
            return self.arguments
        return {each.name: each.metadata["parameter"] for each in fields(cast(Any, self.params))}

    @property
    def is_trained(self) -> bool:
        """Whether it, or its denoiser, learned from other images."""
        return self.trained or self.network is not None

    @property
    def heading(self) -> str:
        """The title, with the mark that goes wherever it is shown."""
        return f"{self.title} ({TRAINED})" if self.is_trained else self.title

    def key(self, typed: object) -> str:
        """Return the standard name of a parameter as it was typed."""
        return words.choose(typed, self.parameters, f"{self.name} parameter")

    def parse(self, settings: Mapping[str, object]) -> Settings:
        """Return settings as they were typed, checked and under their standard names."""
        parsed: Settings = {}
        for typed, value in settings.items():
            name = self.key(typed)
            if name in parsed:
                raise InputError(f"{name} is given twice")
            parsed[name] = self.parameters[name].parse(name, value)
        return parsed

    def check_ready(self, settings: Settings) -> None:
        """Refuse, before any work, what this machine cannot run."""
        if self.network:
            self.network.check_ready(str(settings.get("device", CPU)))
        elif self.is_module and settings.get("device"):
            find_device(str(settings["device"]))

    def check_has_truth(self, has_truth: bool) -> None:
        """Refuse an oracle where there is no clean image."""
        if self.oracle and not has_truth:
            raise InputError(f"{self.name} needs the clean image; it works only in run and bench")

    def check_takes(self, varying_blur: bool) -> None:
        """Refuse a picture, or a blur that varies across it, if the method cannot take one."""
        if self.needs_stack:
            raise InputError(f"{self.name} works in three dimensions, so it needs a z-stack")
        if varying_blur and self.needs_transfer_function:
            hint = "; an argument named operator would be given it" * (self.arguments is not None)
            raise InputError(
                f"{self.name} needs one kernel for the whole picture, but the blur varies{hint}"
            )

    def stack_solver(self) -> StackSolver:
        """Return how it solves a z-stack, or refuse if it cannot."""
        if not self.on_stacks:
            hint = "; if it can, declare stacks=True" * bool(
                self.data_range and not self.kernel_free
            )
            raise InputError(
                f"{self.name} works in two dimensions, so it cannot solve a z-stack; "
                f"framelet-3d, richardson-lucy and wiener can{hint}"
            )
        return self.on_stacks

    def complete_for_stack(self, features: StackFeatures, settings: Settings) -> Settings:
        """Return every parameter's value for a z-stack, as :meth:`complete` does for a picture."""
        chosen = dict(self.argument_defaults)
        for name, law in self.stack_solver().laws.items():
            value, is_count = law.at(features), self.parameters[name].kind is int
            chosen[name] = max(round(value), 1) if is_count else float(f"{value:.4g}")
        return chosen | settings

    def complete(self, observation: Observation | None, settings: Settings) -> Settings:
        """Return every parameter's value. Our defaults keep four digits, to be typed back."""
        chosen = dict(self.argument_defaults)
        if self.arguments is None and observation:
            features = ProblemFeatures.of(observation)
            ours = features.values(self.laws) | self.defaults(observation, features)
            chosen = {k: float(f"{v:.4g}") if isinstance(v, float) else v for k, v in ours.items()}
        chosen |= settings
        return {name: chosen[name] for name in self.parameters}

    def run(
        self,
        observation: Observation,
        settings: Settings,
        truth: Array | None = None,
        callback: Callback = None,
    ) -> Result:
        """Solve. This is the one gate at which the truth reaches an oracle, and no other method."""
        self.check_takes(not isinstance(observation.blur, Convolution))
        self.check_has_truth(truth is not None)
        params = self.params(**self.complete(observation, settings))
        further = [truth] if self.oracle else [self.network] if self.network else []
        return self.solve(observation, params, callback, *further)

    def run_without_kernel(
        self, picture: Stored, settings: Settings, callback: Callback = None
    ) -> Result:
        """Run a kernel-free method on a picture, and refuse a result that is plainly wrong."""
        result = self.solve(picture, self.params(**self.complete(None, settings)), callback)
        self._check(result.planes, picture.image, 0)
        return result

    def _check(self, image: Array, blurred: Array, sigma: float) -> None:
        if not np.isfinite(image).all():
            raise WorkError(f"{self.name} returned NaN or infinite values")
        if self.data_range:
            _check_scale(image, blurred, sigma, self.name, self.data_range)

    def restored(self, observation: Observation, result: Result) -> Array:
        """Return a result's planes without the canvas's padding, unless they are plainly wrong."""
        image = observation.canvas.crop(result.planes)
        self._check(image, observation.values, observation.sigma)
        return image
