"""Finds the parts of a study that have no effect. It still runs, with a note for each."""

from collections.abc import Iterator

from gosc_env.studies.definition.study import Study


def lint_study(study: Study) -> Iterator[str]:
    for base in study.settings:
        entries = [entry for entry in study.entries if entry.plays_in(base)]
        families = {entry.family for entry in entries if not entry.probe}
        if not entries:
            yield f"No policy plays in setting {base!r}: add it to the settings of one."
        if families and study.baseline and study.baseline not in families:
            yield f"The baseline {study.baseline!r} does not play in setting {base!r}."
        for entry in (entry for entry in entries if entry.versus):
            start = f"{entry.family!r} is not paired with {entry.versus!r}"
            if entry.probe:
                yield f"{start}: versus has no effect on a probe."
            elif entry.versus not in families:
                yield f"{start} in setting {base!r}, where that does not play."
    for name in study.sweep:
        values = {repr(options[name]) for options in study.settings.values() if name in options}
        if values and len(study.sweep) == 1 and not values <= set(map(repr, study.sweep[name])):
            yield f"The sweep replaces {name} = {', '.join(sorted(values))} in every setting."
