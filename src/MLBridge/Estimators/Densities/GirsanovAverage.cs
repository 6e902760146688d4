using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Averages of <see cref="KernelGirsanov"/> from given points over the whole horizon, as logarithms. The steps are
/// <see cref="GaussianStep.Matched(Func{Expr, Expr}, Expr, Expr)"/>, so the bias is O(h²), and none against the free
/// diffusion.
/// </summary>
/// <param name="diffusion">Steers the paths, unless they are free.</param>
/// <param name="opposite">The velocity whose steps the paths are weighed against; null for the free diffusion.</param>
/// <param name="endCost">Minus the logarithm of what a path gets at its end.</param>
/// <param name="steered">Whether the paths are steered.</param>
internal sealed class GirsanovAverage(
    ControlledDiffusion diffusion,
    VelocityField? opposite,
    Func<Expr, Expr> endCost,
    bool steered = true
)
{
    /// <summary>The log weight of a path that was lost. It is finite in float32, so sums of weights stay so.</summary>
    public const double NoWeight = -1e30;

    private Recent<Walker> Walkers => field ??= new(Compile);

    /// <summary>
    /// The logarithm of the average at each point, and the share of its paths that count, in float64.
    /// </summary>
    public (Tensor Log, Tensor Share) At(Tensor points, int paths, int steps, ulong seed)
    {
        Tensor logWeights = Walkers[steps].Run([points], seed, paths)[0].to(float64).view(-1, paths);
        Tensor logTotals = logWeights.logsumexp(1);
        Tensor hasWeight = logTotals.gt(NoWeight / 10);
        Tensor shares = 1 / (paths * logWeights.softmax(1).square().sum(dim: 1));
        return (logTotals - Math.Log(paths), shares * hasWeight);
    }

    private static GaussianStep Step(VelocityField? velocity, Clock clock, Expr position, Expr span) =>
        velocity is null ? GaussianStep.Free : GaussianStep.Matched(at => velocity.Velocity(clock, at), position, span);

    private Walker Compile(int steps)
    {
        var program = new PathProgram(steps) { Antithetic = true };
        var chain = new KernelGirsanov(
            diffusion.Units,
            program.Input(diffusion.Dimension),
            proposal: (tick, position) => Step(steered ? diffusion.Field : null, tick.Before, position, tick.Span),
            truth: (tick, position) => Step(opposite, tick.After.Reversed(), position, tick.Span),
            logEnd: position => -endCost(position)
        );
        program.Output(Expr.FiniteOr(program.Walk(chain, TimeGrid.OfPhases(steps)).LogWeight, NoWeight));
        return diffusion.Backend.Compile(program);
    }
}
