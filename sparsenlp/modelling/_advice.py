"""What to tell a user who does something to an expression that cannot be recorded."""

_WAYS = {
    "sort partition median percentile quantile argsort argmax argmin nonzero argwhere flatnonzero unique": (
        "the order of its values is not known before the solve: use np.max, np.min or np.where"
    ),
    "add.at add.reduceat histogram": "add into groups with e.sum_by(groups, count)",
    "searchsorted digitize piecewise choose": "use np.where or np.select for cases, and np.interp for a table",
    "isnan isinf isfinite isclose allclose array_equal nan_to_num": (
        "test the numbers that model.value(e, result) gives, and state an equality with model.constraint(a == b)"
    ),
    "nansum nanmean nanmax nanmin nanprod nanvar nanstd": "leave the missing data out with a mask, as in e[known]",
    "gradient": "use np.diff, or a product with a sparse matrix of differences",
    "linalg.lstsq linalg.pinv": "use np.linalg.solve on the normal equations, or make the unknowns variables",
    "linalg.eig linalg.eigh linalg.eigvals linalg.eigvalsh linalg.svd linalg.svdvals linalg.qr": (
        "make the factors variables, and state their equations as constraints"
    ),
    "copyto put place putmask fill_diagonal put_along_axis": (
        "an expression cannot be changed: build a new one with np.where, np.stack or np.concatenate"
    ),
}
_WAY_OF = {name: way for names, way in _WAYS.items() for name in names.split()}
_OTHERWISE = (
    "write it with arithmetic and the functions that the page on expressions lists, tabulate it with a SciPy spline, "
    "or give it to a Problem as a callback. For its value at a solution, apply it to model.value(e, result)"
)

# These would turn an expression into an array of objects, and then fail with no word of why.
_PACKAGES = {
    "scipy.stats": "write the density with np.exp, np.log and scipy.special's gammaln, xlogy, ndtr or log_ndtr",
    "scipy.special": _OTHERWISE,
    "scipy.interpolate": (
        "build it from numbers, as a CubicSpline, PchipInterpolator, BSpline, RectBivariateSpline or "
        "RegularGridInterpolator, and call that with the expression. For unknown values use np.interp(t, knots, e)"
    ),
}


def advice(function: str) -> str:
    name = function if function.startswith("scipy") else f"np.{function}"
    return f"{name} does not take expressions; {_WAY_OF.get(function, _OTHERWISE)}"


def refuse_caller(module: str) -> None:
    package = ".".join(module.split(".")[:2])
    if package in _PACKAGES:
        raise TypeError(f"this function of {package} does not take expressions; {_PACKAGES[package]}")


_LIKE_SETTINGS = {
    *("lb", "ub", "lower", "upper", "lowerbound", "upperbound", "bounds", "min", "max", "cl", "cu", "fixed", "fix"),
    *("start", "x0", "init", "initial", "guess", "value", "values", "val", "scale", "shape", "index", "body"),
}


def refuse_attribute(target: object, name: str, settable: tuple[str, ...]) -> None:
    """Refuses a name that reads like a setting. Any other is the user's own note, and may stay."""
    if name.lower().replace("_", "") not in _LIKE_SETTINGS:
        return
    if type(target).__name__ == "Expression":
        raise AttributeError(
            f"setting {name} of an element, a slice or any other expression would have no effect: index the "
            "attribute of the whole block, as in x.lb[0] = 1 or p.value[0] = 2, or add a constraint"
        )
    raise AttributeError(f"a {type(target).__name__} has no {name} to set; it has {', '.join(settable)}")
