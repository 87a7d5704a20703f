"""Particle swarm optimisation (Kennedy and Eberhart, 1995) as a tracker.

Each call tries the voltage of one particle. pvemu seeds `random`, anew for each repeat.
"""

import random

INERTIA, OWN_PULL, SWARM_PULL = 0.4, 1.2, 1.6
GATHERED = 0.01  # of Voc; once all particles are this near to the best, the search is over
MOST_ROUNDS = 12
CHANGE = 0.1  # of the power, which starts a new search


class Particle:
    def __init__(self, voltage_v: float) -> None:
        self.voltage_v, self.speed_v = voltage_v, 0.0
        self.best = 0.0, voltage_v  # its highest power, and the voltage of that


class Swarm:
    def __init__(self, particles: float = 5) -> None:
        self.count, self.open_v = int(particles), 0.0

    def __call__(self, voltage_v: float, current_a: float) -> float:
        power_w = voltage_v * current_a
        if not self.open_v:  # the first call is at open circuit
            self.open_v = voltage_v
            return self.scatter()
        if self.is_gathered:
            best_w, best_v = self.best()
            return self.scatter() if abs(power_w - best_w) > CHANGE * best_w else best_v

        tried = self.particles[self.tries % self.count]
        tried.best = max(tried.best, (power_w, tried.voltage_v))
        self.tries += 1
        if self.tries % self.count == 0:
            self.move()
        if self.is_gathered:
            return self.best()[1]
        return self.particles[self.tries % self.count].voltage_v

    def best(self) -> tuple[float, float]:
        return max(each.best for each in self.particles)

    def scatter(self) -> float:
        """Put one particle somewhere in each part of the range of voltage."""
        shares = [0.1 + 0.8 * (n + random.random()) / self.count for n in range(self.count)]
        self.particles = [Particle(share * self.open_v) for share in shares]
        self.tries, self.is_gathered = 0, False
        return self.particles[0].voltage_v

    def move(self) -> None:
        best_v = self.best()[1]
        for each in self.particles:
            each.speed_v = (
                INERTIA * each.speed_v
                + OWN_PULL * random.random() * (each.best[1] - each.voltage_v)
                + SWARM_PULL * random.random() * (best_v - each.voltage_v)
            )
            each.voltage_v = min(
                max(each.voltage_v + each.speed_v, 0.05 * self.open_v), self.open_v
            )
        spread_v = max(abs(each.voltage_v - best_v) for each in self.particles)
        self.is_gathered = (
            spread_v < GATHERED * self.open_v or self.tries >= MOST_ROUNDS * self.count
        )
