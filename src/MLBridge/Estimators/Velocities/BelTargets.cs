using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// The paper's targets: at one point of each of the drift's paths, <see cref="OverdampedBel"/> over paths of its own.
/// </summary>
/// <param name="diffusion">The paths.</param>
/// <param name="multiplier">λ.</param>
internal sealed class BelTargets(ControlledDiffusion diffusion, Func<Expr, Expr> multiplier) : IValueTargets
{
    /// <summary>Several antithetic pairs, as one path's weight is far noisier than the gradient is large.</summary>
    private const int PathsAPoint = 16;

    /// <summary>
    /// The weight divides by the time that is left, so no path starts later than this before the end.
    /// </summary>
    private const double ShortestSpan = 1e-4;

    private readonly PathwiseTargets visitor = new(diffusion, multiplier, controlled: false);

    private Recent<Walker> Velocities => field ??= new(Compile);

    public TargetPaths Walk(Tensor starts, int steps, ulong seed)
    {
        WalkedPaths visited = visitor.Visit(starts, steps, seed);
        int paths = (int)starts.shape[0];
        long RandomRow(int path) => ((long)Seeds.Index(seed, ~path, steps) * paths) + path;
        Tensor rows = tensor(Enumerable.Range(0, paths).Select(RandomRow).ToArray(), device: starts.device);
        Tensor phases = visited.Phases.flatten(0, 1).index_select(0, rows);
        Tensor positions = visited.Positions.flatten(0, 1).index_select(0, rows);
        Tensor samples = Velocities[steps].Run([phases, positions], Seeds.Derive(seed, "bel"), PathsAPoint)[0];
        Tensor targets = samples.view(paths, PathsAPoint, -1).mean([1]);
        return new TargetPaths(visited.Ends, visited.Costs, [phases, positions, targets]);
    }

    /// <summary>One path's sample of −σ²∇V from a phase and a position, with the costs there as baselines.</summary>
    private Walker Compile(int steps)
    {
        int dimension = diffusion.Dimension;
        var program = new PathProgram(steps) { Antithetic = true };
        Expr time = program.Fixed(Expr.Min(Clock.AtPhase(program.Input(1)).Time, 1 - ShortestSpan));
        Expr start = program.Input(dimension);
        Costs costs = diffusion.Units.CostsWith(multiplier);
        var paths = new Dynkin(diffusion.Units, diffusion.Field.Force, costs, start);
        var baselines = new Baselines(
            program.Fixed(Expr.FiniteOr(costs.Terminal(start), 0)),
            program.Fixed(paths.StartingRate(time))
        );
        Expr[] axes = [.. Enumerable.Range(0, dimension).Select(axis => Expr.Axis(dimension, axis))];
        var sample = ValueSample.Of(program.Walk(new OverdampedBel(paths, baselines, axes), time, 1));
        program.Output(-diffusion.Variance * Expr.FiniteOr(sample.Gradient, 0));
        return diffusion.Backend.Compile(program);
    }
}
