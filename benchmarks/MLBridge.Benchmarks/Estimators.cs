using BenchmarkDotNet.Attributes;

namespace MLBridge.Benchmarks;

/// <summary>
/// The estimators as a user calls them, on the paper's Figure 1: a Gaussian that relaxes under ∇U = 2q³.
/// </summary>
public class Estimators
{
    private const double Horizon = 0.75;

    [Params(1, 2)]
    public int Threads { get; set; }

    /// <summary>1,000 free paths of 750 steps from each of 2,000 points: a fifth of the figure.</summary>
    [Benchmark]
    public object DensityBySimd() => Density(BackendKind.Simd, 2_000);

    /// <summary>A tenth of those points, which is long enough to give the rate.</summary>
    [Benchmark]
    public object DensityByTensors() => Density(BackendKind.Tensor, 200);

    /// <summary>The value and its Bismut–Elworthy–Li gradient, with every default.</summary>
    [Benchmark]
    public object ValueBySimd() =>
        System(BackendKind.Simd).Values(new double[20], Points(20, reach: 2), new EstimatorOptions { Step = 1e-3 });

    private static double[,] Points(int count, double reach)
    {
        var points = new double[count, 1];
        for (int i = 0; i < count; i++)
        {
            points[i, 0] = reach * ((2.0 * i / (count - 1)) - 1);
        }

        return points;
    }

    private IReadOnlyList<Estimate> Density(BackendKind backend, int points)
    {
        double[] times = [.. Enumerable.Repeat(Horizon, points)];
        var options = new EstimatorOptions
        {
            Paths = 1000,
            Step = 1e-3,
            Extrapolate = false,
            ReduceVariance = false,
            Proposal = Proposal.Free,
        };
        return System(backend).Densities(times, Points(points, reach: 6), options);
    }

    private DrivenSystem System(BackendKind backend) =>
        new(new Overdamped(beta: 1, mobility: 1), Horizon, Protocol.FromFormula("q^4 / 2"))
        {
            Initial = End.Boltzmann("q^2 / 2"),
            TerminalCost = "q^2",
            Compute = new ComputeOptions { Backend = backend, Threads = Threads },
        };
}
