"""Our trainer, with no baseline to start from. From the shell, in this folder:

mrsa score our_reference:learn
mrsa score our_reference:learn --tasks hard
mrsa score our_reference:learn_on_unseen_tasks --tasks unseen
"""

import mrsa_agents
from mrsa_experiments.scoring import add_to_curve

POINTS = 4  # of the learning curve


def learn(scenario, seed, slots, **options):
    steps = slots * 49 // 50  # Setting the clocks apart takes the other 2%.
    if scenario.has_budget:
        options["keep_budget"] = False  # A task's price is fixed.
    pauses = [steps * point // POINTS for point in range(1, POINTS)]

    def add_points(status):
        if pauses and status.steps >= pauses[0]:
            del pauses[0]
            add_to_curve(status.agent)

    return mrsa_agents.train(
        scenario, seed=seed, steps=steps, start="scratch", callback=add_points, **options
    )


def learn_on_unseen_tasks(scenario, seed, slots):
    return learn(scenario, seed, slots, actor_rate=0.036)
