using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>What a drift's matching loss gains over others. The losses themselves are mostly noise.</summary>
/// <param name="Fitted">The gain over the Gaussian bridge, on the rows that training fits.</param>
/// <param name="HeldOut">The same, on the others.</param>
/// <param name="Error">The standard error of that.</param>
/// <param name="OverRival">The gain over the rival, on the held-out rows.</param>
/// <param name="HeldOutLoss">The drift's own loss on them.</param>
internal sealed record Gains(double Fitted, double HeldOut, double Error, double OverRival, double HeldOutLoss)
{
    /// <summary>
    /// The fitted rows may gain this share more than the others. Up to about there the held-out rows lose nothing,
    /// while the samples go on improving.
    /// </summary>
    private const double MemorisingShare = 0.6;

    public bool FavourFittedRows => Fitted > 0 && Fitted - HeldOut > Math.Max(MemorisingShare * HeldOut, Error);
}

/// <summary>Measures the <see cref="Gains"/> of a drift whose end is known by samples.</summary>
/// <param name="direction">The drift.</param>
/// <param name="rival">The velocity that would be used in its place; null for the Gaussian bridge's.</param>
internal sealed class HeldOutGain(Direction direction, Func<Clock, Expr, Expr>? rival)
{
    /// <summary>The most held-out rows that are measured, and the most fitted ones.</summary>
    public const int MostRows = 1024;

    /// <summary>The rows get these Brownian bridges in all, unless those would cost more than a few updates.</summary>
    private const int Bridges = 16_384;
    private const double Work = 1e10;

    private Walker Walker => field ??= Compile();

    /// <summary>The pairs of the fitted rows come first, and those of the held-out ones after them.</summary>
    public Gains Measure(Tensor starts, Tensor ends, long fittedCount)
    {
        // The same noise each time, so that a change from one iteration to the next is the drift's own.
        long rows = starts.shape[0];
        int twos = (int)Math.Max(1, Math.Min(Bridges, Work / direction.Field.Work) / rows / 2);
        Tensor samples = Walker.Run([starts, ends], direction.Backend.Seed("gain"), repeats: 2 * twos)[0];
        Tensor[] losses = samples.view(rows, 2 * twos, -1).mean([1]).split([fittedCount, rows - fittedCount]);
        Tensor gains = losses[1].select(1, 1) - losses[1].select(1, 0);
        double error = gains.std().ToNumber() / Math.Sqrt(gains.shape[0] / direction.To.CorrelationTime);
        double[] fitted = losses[0].mean([0]).ToDoubles();
        double[] heldOut = losses[1].mean([0]).ToDoubles();
        return new Gains(fitted[1] - fitted[0], heldOut[1] - heldOut[0], error, heldOut[2] - heldOut[0], heldOut[0]);
    }

    private Walker Compile()
    {
        Expr Gaussian(Clock clock, Expr position) =>
            direction.Ahead.Velocity(Denoising.Stopped(clock, direction.Field.SimulationSteps), position);
        var program = new PathProgram { Antithetic = true };
        program.Output(direction.MatchingLoss(program, direction.Field.Velocity, Gaussian, rival ?? Gaussian));
        return direction.Backend.Compile(program);
    }
}
