using MLBridge.References;

namespace MLBridge.Tests.Solvers;

/// <summary>One well to two unequal ones, and its exact bridge. More dimensions have a copy along each axis.</summary>
internal static class Wells
{
    public const double Horizon = 0.45;
    public const string Initial = "sum(0.9 * (q - 0.6)^2 + q^4 / 8)";
    public const string Final = "sum((q^2 - 1.2)^2 / 2.5 + 0.15 * q)";

    public static Overdamped Dynamics { get; } = new(beta: 1.4, mobility: 0.8);

    public static GridBridge Exact { get; } = new(Dynamics, Horizon, LogInitial, LogFinal, -5, 5);

    public static double[] LogInitial(double[] positions) =>
        Array.ConvertAll(positions, q => -Dynamics.Beta * ((0.9 * Math.Pow(q - 0.6, 2)) + (Math.Pow(q, 4) / 8)));

    public static double[] LogFinal(double[] positions) =>
        Array.ConvertAll(positions, q => -Dynamics.Beta * ((Math.Pow((q * q) - 1.2, 2) / 2.5) + (0.15 * q)));

    public static BridgeProblem Problem(int dimension = 1) =>
        new(Dynamics, Horizon, End.Boltzmann(Initial), End.Boltzmann(Final), dimension);

    /// <summary>Rows from the exact density at a time, with independent columns.</summary>
    public static double[,] Draw(double time, int count, int dimension, int seed)
    {
        var grid = new UniformGrid(-4, 4, 1601);
        double total = 0;
        double[] cumulative = Array.ConvertAll(grid.Positions(), q => total += Exact.Density(time, q));
        var random = new Random(seed);
        var rows = new double[count, dimension];
        for (int i = 0; i < rows.Length; i++)
        {
            rows[i / dimension, i % dimension] = grid[~Array.BinarySearch(cumulative, total * random.NextDouble())];
        }

        return rows;
    }

    /// <summary>The relative root-mean-square error of ∇U under the exact density.</summary>
    public static double DriftError(Func<double[], double[,], double[,]> gradient, int dimension = 1)
    {
        double miss = 0;
        double size = 0;
        for (int k = 0; k < 6; k++)
        {
            double time = Horizon * (k + 0.5) / 6;
            double[,] at = Draw(time, 200, dimension, k);
            double[,] found = gradient([.. Enumerable.Repeat(time, 200)], at);
            foreach ((double q, double value) in at.Cast<double>().Zip(found.Cast<double>()))
            {
                double exact = Exact.PotentialGradient(time, q);
                miss += Math.Pow(value - exact, 2);
                size += exact * exact;
            }
        }

        return Math.Sqrt(miss / size);
    }

    /// <summary>A short schedule, for tests that need a fair drift and not the best.</summary>
    public static TrainingOptions Brief(int iterations = 15, int updates = 60, double step = 0.7) =>
        new()
        {
            Phases =
            [
                new Phase
                {
                    LearningRate = 5e-3,
                    Decay = 0.01,
                    MultiplierStep = step,
                    Iterations = iterations,
                    Updates = updates,
                },
            ],
        };
}
