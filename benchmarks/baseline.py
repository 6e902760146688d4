"""The benchmarks' work in plain PyTorch. Usage: baseline.py density|rollouts|training THREADS

Prints one JSON object: the best rate over several batch sizes, or for training the L1 error that it reached.
"""
import json
import math
import sys
import time
from collections.abc import Callable

import torch
from torch import Tensor, nn

HORIZON = 0.2
VARIANCE = 2 * HORIZON  # of the noise over the whole horizon, which is rescaled to 1


def best_rate(walk: Callable[[int, int], Tensor], batches: list[int], work: int) -> float:
    """Path steps a second. `walk` takes the numbers of paths and steps."""
    rates = []
    for paths in batches:
        walk(paths, 2)
        began = time.perf_counter()
        walk(paths, work // paths)
        rates.append(work / (time.perf_counter() - began))
    return max(rates)


@torch.inference_mode()
def density(paths: int, steps: int) -> Tensor:
    """Girsanov weights of free paths, under the force 2q³."""
    root = math.sqrt(0.75 / steps)
    position, weight, noise = torch.linspace(-6, 6, paths), torch.zeros(paths), torch.empty(paths)
    for _ in range(steps):
        position.add_(noise.normal_(), alpha=-math.sqrt(2) * root)
        cube = position.pow(3)
        weight.addcmul_(cube, noise.add_(cube, alpha=root / math.sqrt(2)), value=math.sqrt(2) * root)
    return weight


def network() -> nn.Module:
    return nn.Sequential(nn.Linear(3, 32), nn.SiLU(), nn.Linear(32, 32), nn.SiLU(), nn.Linear(32, 1))


def final_force(q: Tensor) -> Tensor:
    return q * (q * q - 1)


@torch.inference_mode()
def rollouts(paths: int, steps: int) -> Tensor:
    drift, q = network(), torch.randn(paths, 1)
    for n in range(steps):
        velocity = drift(torch.cat([torch.full_like(q, n / steps), q, final_force(q)], 1))
        q.add_(velocity, alpha=1 / steps).add_(torch.randn_like(q), alpha=math.sqrt(VARIANCE / steps))
    return q


class Training:
    """The paper's bridge by MLBridge's simplest method (gradient: controlled, density: forward), on a like budget."""

    STEPS, PATHS, BATCH, ITERATIONS, UPDATES, DEGREE = 48, 2048, 256, 42, 200, 8

    def __init__(self) -> None:
        self.grid = torch.linspace(-4, 5, 601)
        self.initial = torch.softmax(-(self.grid - 1) ** 4 / 4, 0)
        self.final = torch.softmax(-(self.grid**2 - 1) ** 2 / 4, 0)
        self.network = network()
        self.coefficients = torch.zeros(self.DEGREE + 1, 1)

    def velocity(self, t: Tensor, q: Tensor) -> Tensor:
        force = final_force(q).clamp(-20, 20)
        learnt = self.network(torch.cat([2 * (t.sqrt() - (1 - t).sqrt()), q, force / 4], -1))
        return learnt - VARIANCE * t**8 * force

    def basis(self, q: Tensor) -> Tensor:
        """Chebyshev polynomials, for the slope of what the multiplier adds to the final energy."""
        return torch.cos(torch.arange(self.DEGREE + 1) * torch.acos((q / 2.8).clamp(-1, 1)))

    def iterate(self, step: float) -> Tensor:
        """Walks paths, moves the multiplier, and gives rows of time, position and target velocity."""
        shares = (torch.randperm(self.PATHS) + torch.rand(self.PATHS)) / self.PATHS
        start = self.grid[torch.searchsorted(self.initial.cumsum(0), shares).clamp(max=600)].unsqueeze(1)
        nodes = (torch.arange(self.STEPS + 1).view(-1, 1, 1) - torch.rand(self.PATHS, 1)) / (self.STEPS - 1)
        times = torch.sin(math.pi / 2 * nodes.clamp(0, 1)) ** 2
        q, tape = start, []
        for t, span in zip(times, times.diff(dim=0)):
            at = q.detach().requires_grad_()
            velocity = self.velocity(t, at)
            (slope,), velocity = torch.autograd.grad(velocity.sum(), at), velocity.detach()
            kick = (VARIANCE * span).sqrt() * torch.randn_like(q)
            tape.append((t, q, velocity, slope * kick, (1 + span * slope).clamp(0, 1)))
            q = q + span * velocity + kick * (1 + span * slope / 2)

        # The score of the start given the end has mean 0, and cancels most of the noise.
        score = -VARIANCE * (start - 1) ** 3 - tape[0][2] - (start - q)
        fit = torch.linalg.lstsq(self.basis(q), (start - q + 0.4 * score) / VARIANCE, driver='gels').solution
        self.coefficients += step * (fit - self.coefficients)

        target, rows = -VARIANCE * (final_force(q) + self.basis(q) @ self.coefficients), []
        for t, position, velocity, explained, kept in reversed(tape):
            target = velocity + kept * (target - velocity - explained)
            rows.append(torch.cat([t, position, target], 1))
        return torch.cat(rows)

    def run(self) -> float:
        optimizer = torch.optim.Adam(self.network.parameters(), foreach=True)
        for iteration in range(self.ITERATIONS):
            cooling = 0.002 + 0.499 * (1 + math.cos(math.pi * iteration / (self.ITERATIONS - 1)))
            optimizer.param_groups[0]['lr'] = 5e-3 * cooling
            table = self.iterate(max(cooling, 0.1))
            for rows in table[torch.randint(len(table), (self.UPDATES, self.BATCH))]:
                optimizer.zero_grad(set_to_none=True)
                nn.functional.mse_loss(self.velocity(rows[:, :1], rows[:, 1:2]), rows[:, 2:]).backward()
                optimizer.step()
        return self.miss()

    @torch.inference_mode()
    def miss(self, steps: int = 4000) -> float:
        """The L1 error of the final density, from the Fokker–Planck equation in explicit steps."""
        spacing, masses = float(self.grid[1] - self.grid[0]), self.initial.double()
        faces = (self.grid[1:] - spacing / 2).unsqueeze(1)
        for n in range(steps):
            if n % 10 == 0:
                velocity = self.velocity(torch.full_like(faces, (n + 5) / steps), faces).squeeze(1)
            flux = velocity * (masses[1:] + masses[:-1]) / 2 - VARIANCE / 2 * masses.diff() / spacing
            masses = masses - nn.functional.pad(flux, (1, 1)).diff() / (spacing * steps)
        return float((masses - self.final).abs().sum())


def main(work: str, threads: str) -> None:
    torch.set_num_threads(int(threads))
    torch.manual_seed(0)
    if work == 'training':
        print(json.dumps({'l1': Training().run()}))
    elif work == 'density':
        print(json.dumps({'rate': best_rate(density, [1 << 14, 1 << 16, 1 << 18], 1 << 27)}))
    else:
        print(json.dumps({'rate': best_rate(rollouts, [1 << 10, 1 << 12, 1 << 14], 1 << 22)}))


if __name__ == '__main__':
    main(*sys.argv[1:])
