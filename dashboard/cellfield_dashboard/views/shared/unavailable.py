"""A tab that has nothing to show for this dataset, and says why."""

from cellfield_dashboard.session.session import Session
from cellfield_dashboard.views.shared.base import View, side
from cellfield_dashboard.widgets.boxes import stack
from cellfield_dashboard.widgets.text import Text


class Unavailable(View):
    def __init__(self, session: Session, finding: str, way_out: str) -> None:
        super().__init__(session)
        self.finding.say(finding)
        self.sidebar = side(Text("hint", "This tab has no controls for this dataset.", margin=16).pane)
        self.main = self.frame(stack(Text("reason", way_out, margin=(120, 120)).pane))

    def refresh(self) -> None:
        """Nothing here depends on the controls."""
