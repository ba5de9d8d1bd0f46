"""What the filter raises."""


class NumericalError(ArithmeticError):
    """A mean, covariance or weight stopped being a finite number."""
