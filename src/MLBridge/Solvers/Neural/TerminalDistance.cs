using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>How far the drift misses the final end: by a line's L1 distance, or else KS beyond its noise.</summary>
internal sealed class TerminalDistance(Setting setting, Solution solution, LineDistance? line = null)
{
    /// <summary>These paths' noise is about six default tolerances. The verdict takes more.</summary>
    private const int Paths = 1 << 13;

    /// <summary>
    /// A large network gets fewer: as many as these multiplications pay for, which take about a second.
    /// </summary>
    private const double Work = 5e10;
    private const int FewestPaths = 128;

    private readonly Recent<Simulation> simulations = new(steps => new Simulation(
        setting.Backend,
        setting.Units,
        solution.Drift.Force,
        steps
    ));

    /// <summary>Whether it is the L1 distance on cells of position and momentum instead.</summary>
    public bool CountsCells { get; init; }

    public static int AffordablePaths(Controls.Drift drift, int steps) =>
        (int)Math.Clamp(Work / (2.0 * steps * drift.Work), FewestPaths, Paths);

    public Miss Estimate(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "measure");
        if (line is not null)
        {
            return line.Estimate(plan, seed);
        }

        int steps = Math.Max(plan.Steps, solution.Drift.SimulationSteps / 2);
        int paths = AffordablePaths(solution.Drift, steps);
        Tensor reached = simulations[steps].Run(setting.Initial.Unseen(paths, seed), seed).States;
        Tensor positions = setting.Final.Unseen(Paths, Seeds.Derive(seed, "wanted"));
        if (CountsCells)
        {
            return CellDistance.Between(reached, positions).AsMiss;
        }

        // A walk of no length gives positions the rest of their state.
        Tensor wanted = simulations[steps].Run(positions, Seeds.Derive(seed, "rest"), from: 1).States;
        Tensor? telling = setting.Final.NonGaussianDirections;
        return KolmogorovSmirnov.BeyondNoise(setting.Backend, Wrapped(reached), Wrapped(wanted), telling);
    }

    private Tensor Wrapped(Tensor rows) =>
        setting.Units.Torus?.Wrapped(rows.ToRows(), setting.Final.Mean).ToTensor() ?? rows;
}
