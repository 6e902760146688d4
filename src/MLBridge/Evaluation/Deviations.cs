namespace MLBridge.Evaluation;

/// <summary>How far a trained bridge in one dimension is from the exact one.</summary>
internal static class Deviations
{
    /// <summary>The force is compared in the middles of this many equal stretches of time.</summary>
    private const int Moments = 20;

    /// <summary>Below this the exact bridge is free diffusion, and there is nothing to be relative to.</summary>
    private const double LeastCost = 1e-8;

    /// <summary>Where a cell holds less, the exact force is that of the grid's truncated ends.</summary>
    private const double LeastMass = 1e-12;

    /// <summary>
    /// The exact cost, the cost's relative excess, and the relative RMS error of ∇U under the exact density.
    /// Another objective takes the place of the cost, under its own name.
    /// </summary>
    public static Measure[] FromExact(Candidate candidate, double cost, ExactOnLine exact, string name = "cost")
    {
        var exactCost = new Measure($"exact_{name}", $"exact {name}", exact.Cost);
        if (Math.Abs(exact.Cost) < LeastCost)
        {
            return [exactCost];
        }

        var deviation = new Measure($"{name}_deviation", $"{name} / exact {name} − 1", (cost / exact.Cost) - 1);
        if (candidate.Regularisation == 0)
        {
            // The exact force can have an infinitely thin barrier, which the trained one rounds off on purpose.
            return [exactCost, deviation];
        }

        double[] times = [.. Enumerable.Range(0, Moments).Select(n => (n + 0.5) / Moments * candidate.Problem.Horizon)];
        double[] places = exact.Places.Positions();
        double[,] found = candidate.GradientOnGrid(times, places, exact.Velocity);
        double miss = 0;
        double size = 0;
        foreach ((int n, double time) in times.Index())
        {
            foreach ((int i, double place) in places.Index())
            {
                double position = place + (exact.Velocity * time);
                double mass = exact.Density(time, position) * exact.Places.Spacing;
                if (mass > LeastMass)
                {
                    double wanted = exact.PotentialGradient(time, position);
                    miss += mass * Math.Pow(found[n, i] - wanted, 2);
                    size += mass * wanted * wanted;
                }
            }
        }

        return
        [
            exactCost,
            deviation,
            new Measure("drift_deviation", "drift error (relative RMS)", Math.Sqrt(miss / size)),
        ];
    }
}
