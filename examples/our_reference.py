"""Our trainer, with no baseline to start from. From the shell, in this folder:

mrsa score our_reference:learn
"""

import mrsa_agents


def learn(scenario, seed, slots):
    # Setting the clocks apart takes the other 2%. A task's price is fixed, so no budget is kept.
    steps = slots * 49 // 50
    return mrsa_agents.train(scenario, seed=seed, steps=steps, start="scratch", keep_budget=False)
