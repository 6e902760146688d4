using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Times, as phases [points, 1] of a <see cref="Clock"/>, with positions [points, dimension].</summary>
internal sealed record TimedPoints(Tensor Phases, Tensor Positions);

/// <summary>
/// Chooses the times and positions at which the drift is fitted. The paper spreads them over a fixed interval. These
/// lie on Brownian bridges, most of them between the ends of the drift's own paths, so they need no interval.
/// </summary>
internal sealed class TrainingPoints(Direction forward)
{
    /// <summary>One bridge in this many joins the ends' tails, where paths should go but may not yet.</summary>
    private const int BridgesPerOuterBridge = 4;

    /// <summary>The last phase leaves 1e-4 of the time. Over less, rounding would hide the change of λ.</summary>
    private const double LastPhase = 0.99;

    private readonly Recent<Simulation> simulations = forward.Simulations();
    private readonly Lazy<Walker> bridges = new(() => CompileBridges(forward));

    public Walk WalkPaths(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "paths");
        Tensor starts = forward.From.Draw(plan.Paths, Seeds.Derive(seed, "starts"));

        // The simulation's steps are of second order, so half as many will do.
        (Tensor ends, Tensor costs) = simulations[plan.Steps / 2].Run(starts, seed);
        return new Walk(starts, ends, costs.mean().ToNumber(), Fits: []);
    }

    /// <summary>As many points as there are paths.</summary>
    public TimedPoints Along(Walk paths, IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "bridges");
        int outerCount = plan.Paths / BridgesPerOuterBridge;
        Tensor WithTails(Tensor typical, Marginal end, string key)
        {
            Tensor outer = end.Draw(outerCount, Seeds.Derive(seed, key), TemperedDraws.Power);
            return cat([typical.narrow(0, 0, plan.Paths - outerCount), outer]);
        }

        Tensor starts = WithTails(paths.Starts, forward.From, "starts");
        Tensor ends = WithTails(paths.Ends, forward.To, "ends");
        Tensor points = bridges.Value.Run([starts, ends], seed)[0];
        Tensor phases = points.narrow(1, 0, 1).contiguous();
        Tensor positions = points.narrow(1, 1, forward.Dimension).contiguous();
        return new TimedPoints(phases, positions);
    }

    /// <summary>Maps a start and an end to a random phase, followed by a Brownian bridge's position then.</summary>
    private static Walker CompileBridges(Direction forward)
    {
        var program = new PathProgram();
        Expr start = program.Input(forward.Dimension);
        Expr end = program.Input(forward.Dimension);
        Clock clock = Clock.AtPhase(((1 + LastPhase) * program.Uniform(1)) - 1);
        Expr spread = Expr.Sqrt(forward.Variance * clock.Time * clock.Remaining);
        Expr position = (clock.Remaining * start) + (clock.Time * end) + (spread * program.Noise(forward.Dimension));
        program.Output(Expr.Join(clock.Phase, position));
        return forward.Backend.Compile(program);
    }
}
