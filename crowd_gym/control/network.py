"""A trained policy as plain arrays, which runs with numpy alone."""

import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from crowd_gym.arrays import Array, Floats
from crowd_gym.errors import PolicyError
from crowd_gym.files.safe_writing import PathLike, writing
from crowd_gym.limits import MAX_POLICY_BYTES
from crowd_gym.task import NeighbourViews

Layers = tuple[tuple[Floats, Floats], ...]
FORMAT_VERSION = 2
# zipfile raises RuntimeError when a damaged header claims encryption or an unknown method.
_DAMAGE = (OSError, ValueError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class Network:
    """A perceptron with tanh between its layers, and at its end if `squashed`.

    Its file is a `.npz` of `format_version`, `squashed`, and `weights_k` (inputs, outputs) and
    `biases_k` for k = 0, 1 and so on. A discrete policy also has `choices`. Format 2 adds
    `shared`, `rectified` and any `encoder_weights_k` and `encoder_biases_k`. It is written only for
    a network that needs one of them, so that older releases read all others.
    """

    layers: Layers
    squashed: bool = False
    choices: Floats | None = None
    """(outputs, action size): the action of each output, of which the highest is taken.

    It has no columns if the actions are known only by their numbers.
    """
    shared: bool = False
    """Whether it takes one of a task's `device_views`, and gives that device's action.

    With `choices`, it takes the view of one of a task's `options`, and gives that option's score.
    """
    rectified: bool = False
    """Whether ReLU stands between the layers, in place of tanh."""
    encoder: Layers = ()
    """If it has these layers, it takes what `pool` makes of a task's `neighbour_views`."""

    @property
    def inputs(self) -> int:
        return len(self.layers[0][0])

    @property
    def outputs(self) -> int:
        return (self.choices is not None and self.choices.shape[1]) or len(self.layers[-1][1])

    def __call__(self, observations: Floats) -> Floats:
        scores = self.scores(observations)
        if self.choices is None:
            return scores
        return np.asarray(self.choices[(scores[..., 0] if self.shared else scores).argmax(axis=1)])

    def scores(self, observations: Floats) -> Floats:
        """The last layer's values."""
        values = _weigh(self._hidden(observations, self.layers[:-1]), *self.layers[-1])
        return np.tanh(values) if self.squashed else values

    def pool(self, views: NeighbourViews) -> Floats:
        """The weighted sum of what the encoder makes of each neighbour, and then the rest."""
        codes = self._hidden(views.features, self.encoder)
        return np.hstack([np.einsum("kn,kno->ko", views.weights, codes), views.rest])

    def _hidden(self, values: Floats, layers: Layers) -> Floats:
        for layer in layers:
            values = _weigh(values, *layer)
            values = np.maximum(values, 0) if self.rectified else np.tanh(values)
        return values

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the network to a file."""
        arrays = {"format_version": np.array(1), "squashed": np.array(self.squashed)}
        if self.shared or self.rectified or self.encoder:
            later = {"format_version": 2, "shared": self.shared, "rectified": self.rectified}
            arrays |= {name: np.array(value) for name, value in later.items()}
        for prefix, layers in (("", self.layers), ("encoder_", self.encoder)):
            for k, (weights, biases) in enumerate(layers):
                arrays |= {f"{prefix}weights_{k}": weights, f"{prefix}biases_{k}": biases}
        if self.choices is not None:
            arrays["choices"] = self.choices
        with writing(path, overwrite=overwrite) as draft, draft.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **arrays)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a network. The file can't run code."""
        try:
            return cls._read(Path(path))
        except KeyError as error:
            raise PolicyError(f"{path}: not a crowd_gym policy: {error.args[0]}.") from error
        except _DAMAGE as error:
            raise PolicyError(f"{path}: not a usable policy file: {error}.") from error

    @classmethod
    def _read(cls, path: Path) -> Self:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_POLICY_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_POLICY_BYTES:,} bytes")
        with np.load(path, allow_pickle=False) as arrays:
            version = int(arrays["format_version"])
            if version > FORMAT_VERSION:
                raise ValueError(f"it has format {version}, so it needs a newer crowd_gym")
            layers, squashed = _read_layers(arrays, "", 1), bool(arrays["squashed"])
            choices = arrays["choices"].astype(np.float32) if "choices" in arrays else None
            flags = [version > 1 and bool(arrays[name]) for name in ("shared", "rectified")]
            encoder = _read_layers(arrays, "encoder_", 0)
        if choices is not None:
            scores = len(layers[-1][1])
            fits = choices.ndim == 2 and scores == (1 if flags[0] else len(choices))
            if not (fits and np.isfinite(choices).all()):
                raise ValueError("its choices don't fit its last layer")
        return cls(layers, squashed, choices, flags[0], flags[1], encoder)


def _weigh(values: Floats, weights: Floats, biases: Floats) -> Floats:
    # Unlike BLAS, einsum gives a row the same bits in a batch of any size.
    return np.asarray(np.einsum("...i,io->...o", values, weights) + biases)


def _read_layers(arrays: Mapping[str, Array], prefix: str, least: int) -> Layers:
    layers: list[tuple[Floats, Floats]] = []
    for k in range(max(sum(name.startswith(f"{prefix}weights_") for name in arrays), least)):
        weights = arrays[f"{prefix}weights_{k}"].astype(np.float32)
        biases = arrays[f"{prefix}biases_{k}"].astype(np.float32)
        width = layers[-1][1].shape if layers else weights.shape[:1]
        if biases.ndim != 1 or weights.shape != (*width, len(biases)):
            raise ValueError("its layers don't fit together")
        if not (np.isfinite(weights).all() and np.isfinite(biases).all()):
            raise ValueError("it holds NaN or infinity")
        layers.append((weights, biases))
    return tuple(layers)
