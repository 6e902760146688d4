using MathNet.Numerics.Statistics;
using MLBridge.Compute;
using MLBridge.Evaluation;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Exports;

/// <summary>
/// What holding a force over a device's intervals does to a bridge. Each path is walked under the trained force and
/// under the held one, on the same noise, so that small changes show.
/// </summary>
internal static class HoldingShift
{
    /// <summary>The multiplications by weights that take a few seconds.</summary>
    private const double Work = 1e11;
    private const int FewestPaths = 1 << 11;
    private const int MostPaths = 1 << 16;

    /// <summary>Two walks, with two forces in a step.</summary>
    private const int ForcesPerStep = 4;

    /// <summary>A force costs at least as much as these many multiplications, however few its weights.</summary>
    private const int LeastForceWork = 1000;

    public static Measure[] Of(Solution solution, DeviceClock clock)
    {
        using var scope = NewDisposeScope();
        TimeGrid grid = clock.Cutting(TimeGrid.Toward(solution.Units, solution.Drift.SimulationSteps));
        double perPath = (double)ForcesPerStep * grid.Steps * Math.Max(LeastForceWork, solution.Drift.Work);
        int count = (int)Math.Clamp(Work / perPath, FewestPaths, MostPaths);
        ulong seed = solution.Backend.Seed("holding");
        Tensor starts = solution.Initial.Draw(count, Seeds.Derive(seed, "starts"));
        Expr middles = Expr.PerStep(clock.IntervalsOf(grid).Select(interval => clock.Middles[interval]));
        ForceField force = solution.Drift.PresentForce();
        (Tensor trained, Tensor trainedCost) = Walk(solution, grid, force, starts, seed);
        (Tensor held, Tensor heldCost) = Walk(solution, grid, (_, position) => force(middles, position), starts, seed);

        Units units = solution.Units;
        double Distance(int axis) => KsDistance(trained.select(1, axis).ToDoubles(), held.select(1, axis).ToDoubles());
        double distance = Enumerable.Range(0, units.StateWidth).Max(Distance);
        double squaredShift = (held - trained).narrow(1, 0, units.Dimension).square().sum(1).mean().ToNumber();
        double[] changes = (heldCost - trainedCost).ToDoubles();
        return
        [
            new("final_ks", "largest KS distance of a final coordinate from the trained protocol's", distance),
            new("final_shift", "root mean square shift of the final positions", units.Length * Math.Sqrt(squaredShift)),
            new("cost_change", "change of the cost", changes.Mean())
            {
                Error = changes.StandardDeviation() / Math.Sqrt(count),
            },
        ];
    }

    /// <summary>The final states and the divergences. The same grid and seed give the same noise.</summary>
    private static (Tensor States, Tensor Costs) Walk(
        Solution solution,
        TimeGrid grid,
        ForceField force,
        Tensor starts,
        ulong seed
    )
    {
        Units units = solution.Units with { Objective = Objective.Default };
        var program = new PathProgram(grid.Steps);
        Expr start = units.MotionAt(0).Thermal(program, program.Input(units.Dimension));
        Payoff payoff = program.Walk(new CostedPath(units, force, start), grid);
        program.Output(CostedPath.StateOf(payoff));
        program.Output(CostedPath.CostOf(payoff));
        Tensor[] results = solution.Backend.Compile(program).Run([starts], seed);
        return (results[0].to(float64, CPU), results[1].to(float64, CPU));
    }

    /// <summary>The largest gap between the empirical distribution functions of two samples of one size.</summary>
    private static double KsDistance(double[] first, double[] second)
    {
        int[] sides = [.. first.Select(_ => 1), .. second.Select(_ => -1)];
        Array.Sort<double, int>([.. first, .. second], sides);
        int lead = 0;
        return (double)sides.Max(side => Math.Abs(lead += side)) / first.Length;
    }
}
