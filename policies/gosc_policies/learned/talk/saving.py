"""Makes a communicator, turns it into a file's `Weights`, and loads those back into it."""

import copy
from typing import Any

import torch

from gosc_env import Config, OptionError
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.options import as_option_error
from gosc_env.toolkit.spaces import talk
from gosc_policies.communicators import Communicator, Decision, Sizes
from gosc_policies.learned.talk.batching import parts_of, try_out
from gosc_policies.learned.talk.references import Blueprint, reference_to, stored_options
from gosc_policies.learned.weights import Weights


def build(blueprint: Blueprint, sizes: Sizes) -> Communicator:
    """Makes a network, and explains what is wrong with a class that cannot be made."""
    model_class, options = blueprint
    fix = (
        "its __init__ must take sizes and then its options, and begin with super().__init__(sizes)"
    )
    with as_option_error(lambda cause: f"cannot make {model_class.__name__} ({cause}): {fix}"):
        model = model_class(sizes, **copy.deepcopy(options))
        if not isinstance(state := model.initial_state(), torch.Tensor):
            raise TypeError(
                f"initial_state must return one tensor, not {type(state).__name__}: "
                "torch.stack joins a pair"
            )
    arrays_of(model)
    return model


def sizes_for(config: Config, start: Weights | None = None) -> Sizes:
    """Returns the sizes in a world. Weights to `start` from get no parts that they lack."""
    seen = talk.TalkLayout.of(config)
    more = {"suspect": seen.suspect, "subchannels": seen.subchannels}
    more |= {"power_levels": len(config.power_levels_db or ())}
    if start:
        more = {name: size * (name in start.header["sizes"]) for name, size in more.items()}
    length = seen._replace(suspect=more["suspect"], subchannels=more["subchannels"]).own_length
    row, blocks = seen.note_bits + len(talk.AFTER_BITS), seen.priority_size**2
    return Sizes(length, seen.note_bits, row, blocks, seen.teammates, len(config.rates), **more)


def layout_of(sizes: Sizes, n_agents: int) -> talk.TalkLayout:
    """Returns the layout of a network's inputs, in a team that need not be that of its training."""
    side = round(sizes.blocks**0.5)
    return talk.TalkLayout(side, sizes.note_bits, n_agents - 1, sizes.suspect, sizes.subchannels)


def export(
    model: Communicator,
    config: Config,
    period: int,
    interval: int,
    options: dict[str, Any] | None = None,
) -> Weights:
    """Returns what the file of a trained network holds, if it was made with those `options`."""
    blueprint = Blueprint(type(model), options or {})
    header = {"version": 3, "kind": "talk", "model": reference_to(type(model))}
    header |= {"sizes": model.sizes._asdict()}
    header |= {"period": period, "interval": interval, "rates": config.rates}
    header |= {"options": blueprint.literals()} if options else {}
    header |= {"power_levels_db": config.power_levels_db} if model.sizes.power_levels else {}
    header |= {"note_content": "blank"} if config.note_content == "blank" else {}
    if vars(model.sizes) or options or "note_content" in header:  # which 0.3.0 would misread
        header["version"] = 4
    weights = Weights(header, arrays_of(model))
    played = rebuilt(weights, blueprint.model_class, "the run")
    return Weights(header, weights.arrays | {"sample_outputs": flat(try_out(played))})


def rebuilt(weights: Weights, model_class: type[Communicator], name: str) -> Communicator:
    """Returns a new network with the options and tensors of some weights, ready to play."""
    blueprint = Blueprint(model_class, stored_options(weights.header))
    with torch.random.fork_rng(devices=[]):
        model = build(blueprint, Sizes(**weights.header["sizes"]))
    load_parameters(model, weights, name)
    return model.eval()


def arrays_of(model: Communicator) -> dict[str, Array]:
    """Returns copies of a network's tensors, and refuses what a file of arrays cannot hold."""
    arrays, owner = {}, type(model).__name__
    for name, values in model.state_dict().items():
        if not isinstance(values, torch.Tensor):
            raise OptionError(
                f"{owner}'s {name} cannot be saved, as weights hold only tensors: return a tensor "
                "from get_extra_state, or use register_buffer or an option of the constructor"
            )
        try:
            arrays[f"model.{name}"] = values.detach().cpu().numpy().copy()
        except (TypeError, ValueError, RuntimeError) as error:
            raise OptionError(
                f"{owner}'s self.{name} cannot be saved ({error}): make it a dense tensor of "
                "float32, in __init__"
            ) from error
    return arrays


def flat(decision: Decision) -> Array:
    """Returns all that playing uses of a decision, as one vector."""
    return torch.cat([part.flatten() for part in parts_of(decision).values()]).detach().numpy()


def load_parameters(model: Communicator, weights: Weights, name: str) -> None:
    arrays = {key: values for key, values in weights.arrays.items() if key.startswith("model.")}
    tensors = {key.removeprefix("model."): torch.tensor(values) for key, values in arrays.items()}
    try:
        model.load_state_dict(tensors)
    except RuntimeError as error:
        cause = " ".join(str(error).splitlines()[1:2]).strip()
        sizes = Sizes(**weights.header["sizes"])
        raise OptionError(
            f"the weights of {name} do not fit {type(model).__name__} ({cause}): use the class as "
            f"it was trained, note_bits={sizes.note_bits} and priority_size={sizes.blocks**0.5:.0f}"
            + ", and the scenario, subchannels and power levels of its training"
            * bool(vars(sizes))
        ) from error
