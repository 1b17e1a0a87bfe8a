"""Our trainer, with no baseline to start from. From the shell, in this folder:

mrsa score our_reference:learn
"""

import mrsa_agents


def learn(scenario, seed, slots):
    # A task is scored at the scenario's own price, so the trainer must not move it.
    return mrsa_agents.train(scenario, seed=seed, steps=slots, start="scratch", keep_budget=False)
