"""Tells the user, once a run is trained, whether its team reacts to what its notes say.

Swapping the notes shows no more than that. Only a team that was trained without content shows what
the content is worth.
"""

import contextlib
import io

from gosc_env import Policy, make_policy
from gosc_env.toolkit.policies import warn
from gosc_policies.analysis import listening
from gosc_policies.learned.runs import Run, mission_seeds

_FEWEST_MISSIONS, _MOST_MISSIONS = 20, 200


def report_note_use(run: Run, policy: Policy) -> None:
    """Warns unless swapping the notes' content hurts. With progress, it also prints the figures."""
    config, trained_on = run.config, sum(int(row["missions"]) for row in run.curve)
    seeds = mission_seeds(run.random(), min(max(trained_on, _FEWEST_MISSIONS), _MOST_MISSIONS))
    name = "report_only" if config.control == "comm" else "sectors"
    name = "silent" if config.notes_only and config.control != "comm" else name
    silent = make_policy(name, **({"sends": "suspects"} if name == "sectors" else {}))
    with contextlib.redirect_stderr(io.StringIO()):  # advice to tune or train, just after training
        table = listening(policy, seeds, workers=run.workers, silent=silent, **config.given)

    def change(row: str) -> str:
        return "{change:+.3g} [{low:+.3g}, {high:+.3g}]".format(**table.loc[row])

    if run.progress:
        warn(
            f"On {len(seeds)} new missions the objective is {table['objective']['heard']:.4g}, and "
            "lower is better. Its change, with a 95% interval:\n"
            f"  with the notes' content swapped  {change('swapped')}\n"
            f"  with the notes dropped           {change('dropped')}\n"
            f"  for {name + ', a silent team':<29}{change('silent')}\n"
            "A swap shows only whether the team reacts to content. What content is worth is shown "
            'only by a twin that was trained without it, with note_content="blank".'
        )
    if not table["low"]["swapped"] > 0:
        fix = (
            "train for longer"
            if config.control in ("priority", "pins")
            else "try `gosc train talk`"
        )
        warn(
            f"the notes of {run.folder} seem to go unused: swapping their content changes the "
            f"objective by {change('swapped')} over {len(seeds)} missions, which may be chance. "
            f"To learn what to say, {fix}",
            UserWarning,
        )
