"""What the library raises and warns of, beside ValueError for bad input."""


class NotFittedError(ValueError, AttributeError):
    """A model was used before `fit`. It has the bases of scikit-learn's error of this name."""


class IllConditionedWarning(RuntimeWarning):
    """Rounding may have spoiled a result."""
