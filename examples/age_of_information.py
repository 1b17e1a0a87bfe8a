"""The age of information of N users, from a trace of the packets."""

import numpy as np

import mrsa_baselines
import mrsa_gym

USERS, SLOTS = 20, 1_000_000


class Users(mrsa_gym.Uplink):
    """Each user sends in 7% of the slots. A packet's number is that of its user."""

    def draw(self, random, slots, relays):
        sends = random.random((slots, 1, USERS)) < 0.07
        reaches = sends & (random.random((slots, relays, USERS)) > 0.3)
        return mrsa_gym.Traffic(np.where(reaches.sum(2) == 1, reaches.argmax(2), -1))


def mean_age(deliveries):
    """The age is 1 after a delivery, and then grows by 1 in each slot."""
    gaps = np.diff(deliveries)
    return (gaps * (gaps + 1) / 2).sum() / gaps.sum()


def study():
    """The users' mean age, and N / S, which it should be where there are no buffers."""
    scenario = mrsa_gym.Scenario(uplink=Users(), downlink="aloha", downlink_erasure=0.2)
    packets = mrsa_gym.trace(mrsa_baselines.baseline("sfp", scenario), scenario, slots=SLOTS)
    delivered = packets[packets["fate"] == mrsa_gym.FATES.index("delivered")]
    ages = [mean_age(delivered["ended"][delivered["id"] == user]) for user in range(USERS)]
    return np.mean(ages), USERS / (len(delivered) / SLOTS)


if __name__ == "__main__":
    print("mean age {:.1f} slots, and N / S is {:.1f}".format(*study()))
