"""The table of methods. A new method is one module and one line here."""

from dataclasses import dataclass

# No method, but it can be chosen in place of one where a dataset has it.
TRUTH = "truth"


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
    coverage
        The coverage that it takes unless the settings name one.
    keeps_totals
        Whether it holds each total on its patch as a constraint, which soft shares cannot bear.
    own_radio
        Whether it works out radio coverage for itself, noise and stations out of reach included.
    """

    label: str
    function: str
    settings: tuple[str, ...] = ()
    by_patch: bool = True
    coverage: str = "nearest"
    keeps_totals: bool = False
    own_radio: bool = False


METHODS = {
    "patched": Method("Patched", "patched:fit"),
    "ssr-stations": Method("SSR at stations", "splines.ssr:fit_stations", ("lam", "features")),
    "ssr": Method("SSR", "splines.ssr:fit", ("lam", "features")),
    "css": Method(
        "CSS", "splines.css:fit", ("lam", "rho", "solver", "max_iterations", "features"), keeps_totals=True
    ),
    "kde": Method("Adaptive KDE", "kde:fit_adaptive", ("bandwidth", "cutoff"), by_patch=False),
    "kde-fixed": Method("Fixed KDE", "kde:fit_fixed", ("bandwidth", "cutoff"), by_patch=False),
    "kriging": Method("Kriging", "kriging:fit", ("features", "intervals"), coverage="auto", own_radio=True),
    "em": Method("EM", "em:fit", coverage="radio"),
}
