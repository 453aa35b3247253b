"""What the learners share: scikit-learn's interface, inner folds, calibration and stored state."""

import json
from abc import ABC, abstractmethod
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data
from torch import Tensor

from hypo_torch.errors import HypoError
from hypo_torch.models.calibration import fit_platt, probabilities
from hypo_torch.ops.faults import machine_fault

BLOCK_ROWS = 1024


class Classifier(ClassifierMixin, BaseEstimator, ABC):
    """A scikit-learn classifier that computes in torch. It takes arrays or tensors and returns arrays.

    A subclass stores its settings and implements `_fit` and `_decide`, and perhaps `_check_settings`.

    Attributes:
        classes_: The labels, sorted.
        held_out_decision_: Each training row's decision value from a sub-model that saw no row of
            its group. The exception is a fold that holds all of a class, as a lone group does: it
            cannot be left out, so its values are in-sample. Not part of `state`.
        held_out_proba_: Those values as probabilities, ``(n, classes)``.
    """

    #: Whether it wants the named columns as they are, unscaled and with NaN where missing.
    takes_raw: ClassVar[bool] = False
    #: How many rows it scores at once.
    _block_rows: ClassVar[int] = BLOCK_ROWS

    class_weight: str | dict | None = None
    device: str = "cpu"
    seed: int = 0

    def fit(
        self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None, calibrate_on: slice = slice(None)
    ) -> Self:
        """Learn from finite, scaled rows.

        Args:
            groups: Each row's patient. Without it, each row is a group of its own.
            calibrate_on: The rows whose outcomes the probabilities should match.
        """
        device = self._checked_device()
        rows, self.classes_, labels, groups = checked_cases(self, X, y, groups, **self._input_rules)
        self.tensors_, held_out = self._fit(
            torch.tensor(np.ascontiguousarray(rows), device=device),
            torch.tensor(labels, device=device),
            torch.tensor(self._class_weights(np.bincount(labels))[labels], device=device),
            groups,
        )
        self.tensors_["platt"] = fit_platt(held_out[None, calibrate_on], labels[calibrate_on])[0]
        scores = held_out.double().cpu().numpy()
        self.held_out_decision_ = scores[:, 0] if len(self.classes_) == 2 else scores
        self.held_out_proba_ = self._calibrate(held_out.double()).cpu().numpy()
        return self

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """Return ``(n,)`` for two classes, positive for the second, and ``(n, classes)`` for more."""
        return self._scores(X).squeeze(1).cpu().numpy()

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return the class that the decision values favour.

        They reflect the class weights, so the rarer of two classes can be predicted
        where its probability is under one half.
        """
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(1)]

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Return ``(n, classes)`` probabilities, from a rising sigmoid fitted to the held-out scores.

        More than two classes share one sigmoid. That keeps their order, so it does not undo the
        class weights as it does for two.
        """
        return self._calibrate(self._scores(X)).cpu().numpy()

    def details(self, X: ArrayLike) -> dict[str, np.ndarray]:
        """Return columns that explain each row's result. They join those of ``predictions.csv``."""
        return {}

    def figures(self) -> dict[str, bytes]:
        """Return pictures of the fitted model as PNG, by file name."""
        return {}

    def state(self) -> dict[str, Tensor]:
        """Return all that prediction needs besides the settings, as CPU tensors fit for safetensors."""
        check_is_fitted(self, "tensors_")
        schema = {"classes": self.classes_.tolist(), "columns": self.n_features_in_}
        if hasattr(self, "feature_names_in_"):
            schema["names"] = self.feature_names_in_.tolist()
        state = {name: tensor.cpu().contiguous().clone() for name, tensor in self.tensors_.items()}
        return state | {"schema": torch.tensor(list(json.dumps(schema).encode()), dtype=torch.uint8)}

    def load_state(self, state: dict[str, Tensor]) -> Self:
        """Become the fitted model whose `state` this is. The settings must be that model's."""
        device = self._device()
        try:
            schema = json.loads(bytes(state["schema"].tolist()))
            self.classes_, self.n_features_in_ = np.array(schema["classes"]), schema["columns"]
            if "names" in schema:
                self.feature_names_in_ = np.array(schema["names"], dtype=object)
            self.tensors_ = {name: tensor.to(device) for name, tensor in state.items() if name != "schema"}
            # One trial row finds a missing or misshapen tensor now, not at the first prediction.
            self._calibrate(self._decide(torch.zeros(1, self.n_features_in_, device=device).double()))
        except (KeyError, RuntimeError, TypeError, ValueError) as error:
            if machine_fault(error):
                raise
            raise HypoError(
                f"The stored state does not fit {self!r}: {error!r}. Restore the model or train it again."
            ) from error
        return self

    def _check_settings(self) -> None:
        """Raise `HypoError` on a setting that cannot work."""

    def _checked_device(self) -> torch.device:
        """Where it will learn, once every setting has passed."""
        self._check_settings()
        self._require(
            "class_weight",
            self.class_weight in ("balanced", "sqrt", None) or isinstance(self.class_weight, dict),
            "'balanced', 'sqrt', None or a weight for each class",
        )
        return self._device()

    @abstractmethod
    def _fit(
        self, x: Tensor, labels: Tensor, weights: Tensor, groups: np.ndarray
    ) -> tuple[dict[str, Tensor], Tensor]:
        """Return what becomes ``tensors_``, and the held-out scores, shaped as those of `_decide`."""

    @abstractmethod
    def _decide(self, x: Tensor) -> Tensor:
        """Score float64 rows from ``tensors_``: ``(n, 1)`` for two classes, else ``(n, classes)``."""

    def _inner_folds(self, labels: Tensor, groups: np.ndarray, folds: int) -> tuple[Tensor, Tensor]:
        """Deal whole groups into folds with a like mix of classes.

        Returns:
            Each row's fold, ``(n,)``, and the rows that each fold's sub-model learns from, ``(folds, n)``.
            Those are all rows for a fold that is empty or holds the whole of a class.
        """
        group, label = np.unique(groups, return_inverse=True)[1], labels.cpu().numpy()
        counts = np.zeros((group.max() + 1, label.max() + 1), int)
        np.add.at(counts, (group, label), 1)
        fold, seen = self._deal(counts, folds)
        return torch.tensor(fold[group], device=labels.device), torch.tensor(
            seen[:, group], device=labels.device
        )

    def _deal(self, counts: np.ndarray, folds: int) -> tuple[np.ndarray, np.ndarray]:
        """`_inner_folds` of groups that have these many rows of each class, ``(groups, classes)``."""
        mean_label = counts @ np.arange(counts.shape[1]) / counts.sum(1)
        order = np.lexsort([np.random.default_rng(self.seed).random(len(counts)), mean_label])
        fold = order.argsort() % folds
        seen = fold != np.arange(folds)[:, None]
        return fold, seen | (seen @ counts == 0).any(1, keepdims=True)

    def _class_weights(self, counts: np.ndarray) -> np.ndarray:
        if self.class_weight in ("balanced", "sqrt"):
            return (counts.mean() / counts) ** (0.5 if self.class_weight == "sqrt" else 1)
        # A run stores its settings as text, so the key "1" means the class 1.
        labels = {str(label): label for label in self.classes_.tolist()}
        given = self.class_weight if isinstance(self.class_weight, dict) else {}
        weights = {labels.get(str(label), label): weight for label, weight in given.items()}
        try:
            return compute_class_weight(weights or None, classes=self.classes_, y=self.classes_)
        except ValueError as error:
            raise HypoError(
                f"{type(self).__name__} cannot use class_weight={given!r}. "
                f"Give a number for each of the classes {', '.join(labels)}."
            ) from error

    @property
    def _input_rules(self) -> dict[str, Any]:
        return {
            "dtype": [np.float64, np.float32],
            "ensure_all_finite": "allow-nan" if self.takes_raw else True,
        }

    def _scores(self, X: Any) -> Tensor:
        check_is_fitted(self, "tensors_")
        device = self.tensors_["platt"].device
        if not self._needs_no_check(X):
            X = torch.tensor(np.ascontiguousarray(self._checked_rows(X)), device="cpu")
        return torch.cat([self._decide(b.to(device).double()) for b in X.detach().split(self._block_rows)])

    def _checked_rows(self, X: Any) -> np.ndarray:
        try:
            return validate_data(self, to_host(X), reset=False, **self._input_rules)
        except ValueError as error:
            raise HypoError(f"{type(self).__name__} cannot score X: {error}") from error

    def _needs_no_check(self, X: Any) -> bool:
        """Whether these are finite rows in a tensor, which then stay on their device."""
        fits = isinstance(X, Tensor) and X.shape[1:] == (self.n_features_in_,) and X.is_floating_point()
        return fits and len(X) > 0 and not hasattr(self, "feature_names_in_") and bool(X.sum().isfinite())

    def _calibrate(self, scores: Tensor) -> Tensor:
        return probabilities(scores, self.tensors_["platt"])

    def _device(self) -> torch.device:
        self._require("device", str(self.device).partition(":")[0] in ("cpu", "cuda"), "'cpu' or 'cuda'")
        device = torch.device(self.device)
        self._require("device", device.type == "cpu" or torch.cuda.is_available(), "'cpu': there is no GPU")
        return device

    def _require(self, name: str, holds: bool, remedy: str) -> None:
        if not holds:
            raise HypoError(
                f"{type(self).__name__} cannot use {name}={getattr(self, name)!r}. Give {remedy}."
            )

    def _require_positive(self, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            self._require(name, isinstance(value, Real) and 0 < float(value) < np.inf, "a number above 0")

    def _require_whole(self, **minima: int) -> None:
        for name, least in minima.items():
            value = getattr(self, name)
            self._require(
                name, isinstance(value, Integral) and int(value) >= least, f"an integer from {least}"
            )


def checked_cases(
    estimator: BaseEstimator, X: Any, y: Any, groups: Any, **rules: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The rows, the sorted classes, and each row's class and group. ``rules`` go to ``validate_data``."""
    try:
        rows, targets = validate_data(estimator, to_host(X), to_host(y), **rules)
        check_classification_targets(targets)
    except ValueError as error:
        raise HypoError(f"{type(estimator).__name__} cannot learn from X and y: {error}") from error
    classes, labels = np.unique(targets, return_inverse=True)
    if len(classes) < 2:
        raise HypoError(f"y holds one class only ({classes[0]}). Add cases of another class.")
    groups = np.arange(len(labels)) if groups is None else np.asarray(to_host(groups))
    if groups.shape != labels.shape:
        raise HypoError(f"groups has shape {groups.shape} for {len(labels)} rows. Give one for each row.")
    return rows, classes, labels, groups


def to_host(values: Any) -> Any:
    """A tensor as an array, and anything else as it is."""
    return values.detach().cpu().numpy() if isinstance(values, Tensor) else values
