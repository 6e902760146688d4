using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>How far the drift misses the final end: L1 on a line, and otherwise KS beyond its noise.</summary>
internal sealed class TerminalDistance(Direction forward, Direction backward)
{
    /// <summary>The paths of a distance between samples. It only shows progress; the verdict takes its own.</summary>
    private const int SamplePaths = 1 << 13;

    private readonly LineDistance? line = forward.Dimension == 1 ? new LineDistance(forward, backward) : null;
    private readonly Recent<Simulation> simulations = forward.Simulations();

    public Miss Estimate(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "measure");
        if (line is not null)
        {
            // It doubles the steps that it is given, and they are of second order.
            return line.Estimate(plan with { Steps = plan.Steps / 2 }, seed);
        }

        Tensor reached = simulations[plan.Steps].Run(forward.From.Draw(SamplePaths, seed), seed).States;
        Tensor wanted = forward.To.Draw(SamplePaths, Seeds.Derive(seed, "wanted"));
        return KolmogorovSmirnov.BeyondNoise(forward.Backend, reached, wanted, further: null);
    }
}
