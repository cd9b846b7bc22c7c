"""The proof of stability, for times that are not exponential. Their residuals join the rows."""

from dataclasses import replace

from lpbounds.bounds.techniques import stability

TECHNIQUE = replace(
    stability.TECHNIQUE,
    name="workload",
    reads_delays=True,
    obstacle=lambda session: stability.obstacle_to_stability(session.facts),
)
