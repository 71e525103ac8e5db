"""A tab that has nothing to show for this dataset, and says why."""

from cellfield_dashboard.boxes import stack
from cellfield_dashboard.session import Session
from cellfield_dashboard.text import Text
from cellfield_dashboard.views.base import View, side


class Unavailable(View):
    def __init__(self, session: Session, finding: str, way_out: str) -> None:
        super().__init__(session)
        self.finding.say(finding)
        self.sidebar = side(Text("hint", "This tab has no controls for this dataset.", margin=16).pane)
        self.main = self.frame(stack(Text("reason", way_out, margin=(120, 120)).pane))

    def refresh(self) -> None:
        """Nothing here depends on the controls."""
