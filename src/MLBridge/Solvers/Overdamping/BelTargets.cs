using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The paper's targets: at points that the drift's paths visit, <see cref="OverdampedBel"/> over paths of their own.</summary>
internal sealed class BelTargets(Direction direction, Func<Expr, Expr> multiplier) : IValueTargets
{
    private const int PathsAPoint = 16;

    private readonly PathwiseTargets visitor = new(direction, multiplier, controlled: false);

    private readonly Recent<Walker> gradients = new(steps =>
    {
        var program = new PathProgram(steps) { Antithetic = true };
        Clock first = Clock.AtPhase(program.Input(1));
        Expr span = program.Fixed(Expr.Max(first.Remaining, 1e-4) / steps);
        Clock clock = Clock.AtTime(
            Expr.Min(
                program.Fixed(first.Time) + (span * Expr.PerStep(Enumerable.Range(0, steps).Select(n => (double)n))),
                1
            )
        );
        ValueSample sample = OverdampedBel.Walk(
            program,
            direction.Variance,
            program.Input(direction.Dimension),
            span,
            position => direction.Field.Velocity(clock, position),
            multiplier
        );
        program.Output(-direction.Variance * Expr.FiniteOr(sample.Gradient, 0));
        return direction.Backend.Compile(program);
    });

    public TargetPaths Walk(Tensor starts, int steps, ulong seed)
    {
        Tensor[] walked = visitor.Visit(starts, steps, seed);
        int paths = (int)starts.shape[0];
        Tensor picks = tensor(
            Enumerable.Range(0, paths).Select(path => ((long)Seeds.Index(seed, ~path, steps) * paths) + path).ToArray(),
            device: starts.device
        );
        Tensor[] points = Array.ConvertAll(walked[2..4], tape => tape.flatten(0, 1).index_select(0, picks));
        Tensor samples = gradients[steps].Run(points, Seeds.Derive(seed, "bel"), PathsAPoint)[0];
        return new TargetPaths(walked[0], walked[1], [.. points, samples.view(paths, PathsAPoint, -1).mean([1])]);
    }
}
