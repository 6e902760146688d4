"""Times whole trainings by the present build and by an earlier one."""
import statistics
import tempfile
from pathlib import Path

from process import BUILD, ROOT, measure, table

EXAMPLES = [ROOT / f'configs/{name}.yaml' for name in ('paper', 'erasure', 'erasure-inertia', 'figure3', 'figure5')]


def build(commit: str, scratch: Path) -> Path:
    """The folder of a commit's program. A checkout that is already built is taken as it is."""
    if (Path(commit) / BUILD).is_dir():
        return Path(commit).resolve() / BUILD
    checkout, archive = scratch / 'earlier', scratch / 'earlier.tar'
    checkout.mkdir()
    measure('git', '-C', ROOT, 'archive', '--output', archive, '--end-of-options', commit)
    measure('tar', '-xf', archive, '-C', checkout)
    measure('dotnet', 'build', checkout / 'src/MLBridge.Cli', '-c', 'Release', '--disable-build-servers')
    return checkout / BUILD


def times(scratch: Path, earlier: Path, configs: list[Path], pairs: int) -> str:
    """The two of a pair share a seed and run back to back, each first in turn, so that a machine's drift cancels."""

    def train(folder: Path, config: Path, seed: int) -> float:
        run = tempfile.mkdtemp(dir=scratch)
        return measure('dotnet', folder / 'MLBridge.Cli.dll', 'train', config, '--out', run, '--seed', seed).seconds

    def pair(config: Path, seed: int) -> tuple[float, float]:
        order = -1 if seed % 2 else 1
        now, then = [train(folder, config, seed) for folder in [ROOT / BUILD, earlier][::order]][::order]
        return now, then

    def row(name: str, seconds: list[tuple[float, float]]) -> list[str]:
        ratios = [then / now for now, then in seconds]
        medians = [f'{statistics.median(side):.2f} s' for side in zip(*seconds)]
        return [name, *medians, f'{statistics.median(ratios):.2f}', f'{min(ratios):.2f} to {max(ratios):.2f}']

    found = [(config, [pair(config, seed) for seed in range(pairs)]) for config in configs or EXAMPLES]
    sums = [tuple(map(sum, zip(*of_seed))) for of_seed in zip(*(seconds for _, seconds in found))]
    rows = [row(f'{config.resolve().parent.name}/{config.stem}', seconds) for config, seconds in found]
    return table(['Config', 'This build', 'The earlier', 'Times as fast', 'Range'], [*rows, row('In all', sums)])
