"""The table of methods. A new method is one module and one line here."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    """A way to turn totals into a field.

    Attributes
    ----------
    function
        ``module:name``, within `cellfield.methods`, of a ``(Problem, Settings, Run) -> Fit``.
    settings
        The settings that it reads; a change of any other leaves its field alone.
    by_patch
        Whether it works from the patches. If not, it handles stations that have no patch itself.
    """

    label: str
    function: str
    settings: tuple[str, ...] = ()
    by_patch: bool = True


METHODS = {
    "patched": Method("Patched", "patched:fit"),
    "ssr-stations": Method("SSR at stations", "splines.ssr:fit_stations", ("lam", "features")),
    "ssr": Method("SSR", "splines.ssr:fit", ("lam", "features")),
    "css": Method("CSS", "splines.css:fit", ("lam", "rho", "solver", "max_iterations", "features")),
    "kde": Method("Adaptive KDE", "kde:fit_adaptive", ("bandwidth", "cutoff"), by_patch=False),
    "kde-fixed": Method("Fixed KDE", "kde:fit_fixed", ("bandwidth", "cutoff"), by_patch=False),
    "kriging": Method("Kriging", "kriging:fit", ("features", "intervals")),
}
