using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.References;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>A Boltzmann end in one dimension, from its formula in double precision and the user's units.</summary>
internal sealed class EndProfile
{
    /// <summary>The end's interval holds all places where its density is above exp(−Depth) of the peak.</summary>
    private const double Depth = 25;

    private readonly Func<Expr, Expr> potential;
    private readonly double beta;
    private readonly double[] cumulative;

    /// <param name="end">The end.</param>
    /// <param name="beta">The inverse temperature.</param>
    /// <param name="draws">Some positions from it. The search goes ten times as far, in case training has missed a well.</param>
    public EndProfile(End end, double beta, double[] draws)
    {
        (potential, this.beta) = (end.Potential!, beta);
        double reach = 10 * (draws.Max() - draws.Min());
        var scan = new UniformGrid(draws.Min() - reach, draws.Max() + reach, 40_001);
        double[] logs = scan.LogMasses(LogDensity);
        double least = logs.Max() - Depth;
        Grid = new UniformGrid(
            scan[Array.FindIndex(logs, log => log > least) - 1],
            scan[Array.FindLastIndex(logs, log => log > least) + 1],
            20_001
        );

        double[] positions = Grid.Positions(),
            masses = Array.ConvertAll(Grid.LogMasses(LogDensity), Math.Exp);
        double total = 0;
        cumulative = Array.ConvertAll(masses, mass => total += mass);
        Mean = masses.Zip(positions, (mass, q) => mass * q).Sum();
        Variance = masses.Zip(positions, (mass, q) => mass * (q - Mean) * (q - Mean)).Sum();
        double Normal(double q) =>
            Grid.Spacing * MathNet.Numerics.Distributions.Normal.PDF(Mean, Math.Sqrt(Variance), q);
        IsGaussian = masses.Zip(positions, (mass, q) => Math.Abs(mass - Normal(q))).Sum() < 1e-7;
    }

    public UniformGrid Grid { get; }

    public double Mean { get; }

    public double Variance { get; }

    public bool IsGaussian { get; }

    /// <summary>−βU.</summary>
    public double[] LogDensity(double[] positions)
    {
        using var scope = NewDisposeScope();
        return TensorEvaluator
            .Apply(args => -beta * potential(args[0]), positions.ToTensor(positions.Length, 1))
            .ToDoubles();
    }

    public double[] Density(double[] positions)
    {
        double[] logs = LogDensity(positions),
            onGrid = LogDensity(Grid.Positions());
        double top = onGrid.Where(double.IsFinite).Max(),
            total = onGrid.Where(double.IsFinite).Sum(log => Math.Exp(log - top)) * Grid.Spacing;
        return Array.ConvertAll(logs, log => double.IsFinite(log) ? Math.Exp(log - top) / total : 0);
    }

    /// <summary>The position below which a given share of the mass lies.</summary>
    public double Quantile(double share)
    {
        int found = Array.BinarySearch(cumulative, share),
            node = Math.Clamp(found < 0 ? ~found : found, 1, cumulative.Length - 1);
        double mass = cumulative[node] - cumulative[node - 1];
        return Grid[node - 0.5 + (mass > 0 ? Math.Clamp((share - cumulative[node - 1]) / mass, 0, 1) : 0)];
    }
}
