"""TorchRL's PPO learns what to send, through its PettingZoo wrapper.

python examples/torchrl_ppo.py [SLOTS]
"""

import sys

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import PettingZooWrapper, check_env_specs
from torchrl.modules import MLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

import gosc_env

slots = int(sys.argv[1]) if len(sys.argv) > 1 else 30_000
OPTIONS = {"control": "comm", "action": "compact"}
SEEN, LOGITS, VALUE = ("agent", "observation"), ("agent", "logits"), ("agent", "state_value")
BATCH = 250

torch.manual_seed(0)
env = PettingZooWrapper(gosc_env.parallel_env(reward="local", **OPTIONS), seed=0)
check_env_specs(env)

# All agents share one network, since it reads only the last axis.
network = MLP(out_features=8, in_features=79, num_cells=[64, 64], activation_class=torch.nn.ReLU)
actor = ProbabilisticActor(
    TensorDictModule(network, [SEEN], [LOGITS]),
    in_keys={"logits": LOGITS},
    out_keys=[env.action_key],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = TensorDictModule(MLP(79, 1, num_cells=[64, 64]), [SEEN], [VALUE])

ppo = ClipPPOLoss(actor, critic, normalize_advantage=True, entropy_coeff=0.01)
ends = {"done": ("agent", "done"), "terminated": ("agent", "terminated")}
ppo.set_keys(reward=env.reward_key, action=env.action_key, value=VALUE, **ends)
ppo.make_value_estimator(gamma=0.9, lmbda=0.7)
adam = torch.optim.Adam(ppo.parameters())

state = env.reset()
for done in range(0, slots, BATCH):
    adam.param_groups[0]["lr"] = 3e-3 * (1 - done / slots)
    with torch.no_grad():
        steps = []
        for _ in range(BATCH):
            step, state = env.step_and_maybe_reset(actor(state))
            steps.append(step.select("agent", ("next", "agent")).clone())
        batch = torch.stack(steps)
        ppo.value_estimator(batch)
    for rows in torch.cat([torch.randperm(BATCH) for _ in range(4)]).chunk(8):
        losses = ppo(batch[rows])
        adam.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
        adam.step()


@torch.no_grad()
def likeliest(observations):
    return network(torch.from_numpy(observations)).argmax(-1).numpy()


policy = gosc_env.FunctionPolicy(likeliest, batched=True, **OPTIONS)
seeds = range(100_000, 100_000 + max(slots // 15, 10))
objective = gosc_env.evaluate(policy, seeds, workers=1)["objective"]
print(f"PPO: objective {objective.mean():.1f} ± {1.96 * objective.sem():.1f}")
