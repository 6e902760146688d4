using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The mean gains on the rows that training fits and on the others, and the latter's standard error.</summary>
internal sealed record Gains(double Fitted, double HeldOut, double Error)
{
    /// <summary>The held-out rows may gain this share less before it counts as memorising.</summary>
    private const double MemorisingShare = 0.25;

    public bool FavourFittedRows => Fitted > 0 && Fitted - HeldOut > (MemorisingShare * Fitted) + Error;
}

/// <summary>
/// What a drift's matching loss gains over that of its first guess. The losses themselves are mostly noise.
/// </summary>
/// <param name="direction">The drift, whose end is known by samples.</param>
/// <param name="firstGuess">The velocity that its network corrects.</param>
internal sealed class HeldOutGain(Direction direction, Func<Clock, Expr, Expr> firstGuess)
{
    /// <summary>One path in this many starts from a held-out row, to be judged by and not fitted.</summary>
    public const int PathsPerHeldOutPath = 4;

    /// <summary>A network memorises if it favours the fitted rows so many iterations in a row.</summary>
    public const int MemorisingIterations = 3;

    /// <summary>Brownian bridges for each pair, in antithetic twos, over which its gain is averaged.</summary>
    private const int BridgesPerPair = 4;

    private Walker Walker => field ??= Compile();

    /// <summary>The pairs of the fitted rows come first, and those of the held-out ones after them.</summary>
    public Gains Measure(Tensor starts, Tensor ends, int fittedCount, ulong seed)
    {
        Tensor samples = Walker.Run([starts, ends], Seeds.Derive(seed, "gain"), BridgesPerPair)[0];
        Tensor byPair = samples.view(-1, BridgesPerPair).mean([1]);
        Tensor heldOut = byPair.narrow(0, fittedCount, byPair.shape[0] - fittedCount);
        double error = heldOut.std().ToNumber() / Math.Sqrt(heldOut.shape[0] / direction.To.CorrelationTime);
        return new Gains(byPair.narrow(0, 0, fittedCount).mean().ToNumber(), heldOut.mean().ToNumber(), error);
    }

    private Walker Compile()
    {
        var program = new PathProgram { Antithetic = true };
        Expr losses = direction.MatchingLoss(program, firstGuess, direction.Field.Velocity);
        program.Output(losses[0] - losses[1]);
        return direction.Backend.Compile(program);
    }
}
