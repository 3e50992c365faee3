"""The prompt. It is short because a local model's time grows with every token."""

from collections.abc import Sequence

from gosc_env import AgentView
from gosc_policies.llm.backend import Question
from gosc_policies.llm.candidates import TargetCandidate, active_teammates

LABELS = ("A", "B", "C", "D", "E")
WORDING = {
    "task": "Your drone searches a grid for survivors. "
    "Pick a target with high survivor mass, a short distance and no teammate near.",
    "announced": "Teammates fly to: {cells}",
    "cell": "{0},{1}",
    "candidate": "{label}: cell {cell} mass {mass:.3f} distance {distance}",
    "teammate": " nearest teammate {distance}",
    "question": "Which target is best? Answer with its letter.",
}
# Only some worlds add these, so they are no part of a core's fingerprint.
SENSOR = "Your sensor is kind {kind} of {kinds} and sees {side} by {side} cells."
DECOYS = (
    "Decoys fool one kind of sensor each, so confirming a survivor takes two kinds. "
    "Mass counts only what your sensor can still settle."
)
JSON_REQUEST = 'Reply in JSON, as {"label": "<letter>"}.'


def make_question(view: AgentView, candidates: Sequence[TargetCandidate]) -> Question:
    """Write the prompt that asks an agent's model to choose among these candidates."""
    config, lines, labels = view.config, [WORDING["task"]], LABELS[: len(candidates)]
    if (kinds := len(config.sensor_kinds)) > 1:
        side = 2 * view.sensor.sensing_radius + 1
        line = SENSOR.format(kind=config.kind_of_drones[view.index] + 1, kinds=kinds, side=side)
        lines.append(f"{line} {DECOYS}" if any(config.decoys_by_kind) else line)
    announced = [mate.intention for mate in active_teammates(view) if mate.intention]
    cells = "; ".join(WORDING["cell"].format(*cell) for cell in announced)
    lines.append(WORDING["announced"].format(cells=cells or "unknown"))
    lines += [*map(_line, labels, candidates), WORDING["question"]]
    return Question("\n".join(lines), labels)


def _line(label: str, candidate: TargetCandidate) -> str:
    cell = WORDING["cell"].format(*candidate.cell)
    line = WORDING["candidate"].format(
        label=label, cell=cell, mass=candidate.mass, distance=candidate.distance
    )
    if candidate.nearest_teammate is None:
        return line
    return line + WORDING["teammate"].format(distance=candidate.nearest_teammate)
