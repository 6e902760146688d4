using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Girsanov averages from given points, over paths that walk in one direction, as logarithms.</summary>
/// <param name="direction">Steers the paths, unless they are free.</param>
/// <param name="opposite">The velocity whose steps the paths are weighed against; null for the free diffusion.</param>
/// <param name="endCost">Minus the logarithm of what a path gets at its end.</param>
/// <param name="steered">Whether the paths are steered.</param>
internal sealed class GirsanovAverage(
    Direction direction,
    VelocityField? opposite,
    Func<Expr, Expr> endCost,
    bool steered = true
)
{
    private readonly Recent<Walker> walkers = new(steps =>
    {
        var program = new PathProgram(steps) { Antithetic = true };
        Clock before = Clock.OfSteps(steps),
            after = Clock.OfSteps(steps, 1);
        Expr span = before.Until(after);
        WeightedPath path = OverdampedGirsanov.Walk(
            program,
            direction.Variance,
            program.Input(direction.Dimension),
            span,
            position =>
                steered
                    ? GaussianStep.Matched(at => direction.Field.Velocity(before, at), position, span)
                    : GaussianStep.Free,
            position =>
                opposite is null
                    ? GaussianStep.Free
                    : GaussianStep.Matched(at => opposite.Velocity(after.Reversed(), at), position, span)
        );
        program.Output(Expr.FiniteOr(path.LogWeight - endCost(path.State), -1e30));
        return direction.Backend.Compile(program);
    });

    /// <summary>The logarithm of the average at each point, and the share of its paths that count, in float64.</summary>
    public (Tensor Log, Tensor Share) At(Tensor points, int paths, int steps, ulong seed)
    {
        Tensor logs = walkers[steps].Run([points], seed, paths)[0].to(float64).view(-1, paths),
            total = logs.logsumexp(1);
        return (total - Math.Log(paths), 1 / (paths * logs.softmax(1).square().sum(dim: 1)) * total.gt(-1e29));
    }
}
