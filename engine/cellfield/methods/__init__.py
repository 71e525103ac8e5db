"""The table of methods. A new method is one module and one line here."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cellfield.methods.problem import Fit, Problem, Run
    from cellfield.settings import Settings


@dataclass(frozen=True)
class Method:
    """A way to turn totals into a field.

    Attributes
    ----------
    function
        ``module:name`` of a ``(Problem, Settings, Run) -> Fit``, imported when first used.
    settings
        The settings that it reads; a change of any other leaves its field alone.
    by_patch
        Whether it works from the patches. If not, it handles stations that have no patch itself.
    """

    label: str
    function: str
    settings: tuple[str, ...] = ()
    by_patch: bool = True

    def fit(self, problem: "Problem", settings: "Settings", run: "Run") -> "Fit":
        module, name = self.function.split(":")
        return getattr(import_module(f"cellfield.methods.{module}"), name)(problem, settings, run)


METHODS = {
    "patched": Method("Patched", "patched:fit"),
    "ssr-stations": Method("SSR at stations", "ssr:fit_stations", ("lam", "features")),
    "ssr": Method("SSR", "ssr:fit", ("lam", "features")),
    "css": Method("CSS", "css:fit", ("lam", "rho", "solver", "max_iterations", "features")),
    "kde": Method("Adaptive KDE", "kde:fit_adaptive", ("bandwidth", "cutoff"), by_patch=False),
    "kde-fixed": Method("Fixed KDE", "kde:fit_fixed", ("bandwidth", "cutoff"), by_patch=False),
    "kriging": Method("Kriging", "kriging:fit", ("features", "intervals")),
}
