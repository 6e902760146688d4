using MLBridge.References;

namespace MLBridge.Evaluation;

/// <summary>How far a trained bridge in one dimension is from the exact one.</summary>
internal static class Deviations
{
    private const int Moments = 20;

    /// <summary>Below this the exact bridge is free diffusion, and there is nothing to be relative to.</summary>
    private const double LeastCost = 1e-8;

    /// <summary>The exact cost, the cost's relative excess, and the relative root-mean-square error of ∇U under the exact density.</summary>
    public static Measure[] FromExact(
        Subject subject, double cost, double exactCost, UniformGrid grid, Func<double, double, double> density, Func<double, double, double> gradient)
    {
        var exact = new Measure("exact_cost", "exact cost", exactCost);
        if (exactCost < LeastCost)
        {
            return [exact];
        }

        double[] times = [.. Enumerable.Range(0, Moments).Select(n => (n + 0.5) / Moments * subject.Problem.Horizon)], positions = grid.Positions();
        double[,] found = subject.GradientOnGrid(times, positions);
        double miss = 0, size = 0;
        foreach ((int n, double time) in times.Index())
        {
            foreach ((int i, double position) in positions.Index())
            {
                if (density(time, position) is var weight && weight * grid.Spacing > 1e-12)
                {
                    double wanted = gradient(time, position);
                    (miss, size) = (miss + (weight * Math.Pow(found[n, i] - wanted, 2)), size + (weight * wanted * wanted));
                }
            }
        }

        return
        [
            exact,
            new Measure("cost_deviation", "cost / exact cost − 1", (cost / exactCost) - 1),
            new Measure("drift_deviation", "drift error (relative RMS)", Math.Sqrt(miss / size)),
        ];
    }
}
