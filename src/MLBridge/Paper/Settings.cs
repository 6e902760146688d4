using MathNet.Numerics.LinearAlgebra;
using MLBridge.Problems;
using MLBridge.References;

namespace MLBridge.Paper;

/// <summary>What several of the figures have in common.</summary>
internal static class Settings
{
    public const string OneWell = "(q - 1)^4 / 4";
    public const string TwoWells = "(q^2 - 1)^2 / 4";

    /// <summary>The paper's estimators: free paths, and plain Euler steps.</summary>
    public static EstimatorOptions Plain(int paths, double step) =>
        new()
        {
            Paths = paths,
            Step = step,
            Extrapolate = false,
            Proposal = Proposal.Free,
        };

    public static BridgeProblem OneWellToTwo(Dynamics dynamics, double horizon) =>
        new(dynamics, horizon, End.Boltzmann(OneWell), End.Boltzmann(TwoWells));

    public static double[] Spaced(double low, double high, int count) => new UniformGrid(low, high, count).Positions();

    /// <summary>Six times from 0 to the horizon, as they would be typed.</summary>
    public static double[] Panels(double horizon) =>
        Array.ConvertAll(Spaced(0, horizon, 6), time => Math.Round(time, 10));

    public static double[,] States(double[] positions) => Matrix(positions.Length, 1, (row, _) => positions[row]);

    /// <summary>Every position with every momentum, the momenta running fastest.</summary>
    public static double[,] States(double[] positions, double[] momenta) =>
        CreateMatrix.DenseOfRowArrays(positions.SelectMany(_ => momenta, (q, p) => new[] { q, p })).ToArray();

    public static double[,] Matrix(int rows, int columns, Func<int, int, double> entry) =>
        CreateMatrix.Dense(rows, columns, entry).ToArray();

    /// <summary>One time for each of the states.</summary>
    public static double[] Always(double time, double[,] states) => [.. Enumerable.Repeat(time, states.GetLength(0))];

    public static double[] Values(this IEnumerable<Estimate> estimates) => [.. estimates.Select(found => found.Value)];

    public static double[] Errors(this IEnumerable<Estimate> estimates) =>
        [.. estimates.Select(found => found.StandardError)];

    /// <summary>Units that leave positions as they are.</summary>
    public static Units Unscaled(Dynamics dynamics, double horizon) => new(dynamics, horizon, [0], 1);
}
