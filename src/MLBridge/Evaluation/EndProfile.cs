using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.References;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>A Boltzmann end in one dimension, from its formula in double precision and the user's units.</summary>
internal sealed class EndProfile
{
    /// <summary>The end's interval holds all places where its density is above exp(−Depth) of the peak.</summary>
    private const double Depth = 25;

    /// <summary>The search goes this many times as far as the draws, in case training has missed a well.</summary>
    private const double SearchReach = 10;

    /// <summary>The search has about 2,000 nodes across the draws, and the end's interval ten times as many.</summary>
    private const int SearchNodes = 40_001;
    private const int Nodes = 20_001;

    private readonly Func<Expr, Expr> potential;
    private readonly double beta;
    private readonly double[] cumulative;

    /// <param name="end">The end.</param>
    /// <param name="beta">The inverse temperature.</param>
    /// <param name="draws">Some positions from it.</param>
    public EndProfile(End end, double beta, double[] draws)
    {
        potential = end.Potential!;
        this.beta = beta;
        Grid = FindInterval(draws);
        HasPole = Pole.Among(draws, q => beta * potential(q)) is not null;

        double[] positions = Grid.Positions();
        double[] masses = Array.ConvertAll(Grid.LogMasses(LogDensity), Math.Exp);
        Mean = masses.Zip(positions, (mass, q) => mass * q).Sum();
        Variance = masses.Zip(positions, (mass, q) => mass * (q - Mean) * (q - Mean)).Sum();

        cumulative = [.. masses];
        for (int node = 1; node < cumulative.Length; node++)
        {
            cumulative[node] += cumulative[node - 1];
        }
    }

    public UniformGrid Grid { get; }

    /// <summary>Whether its density has a <see cref="Pole"/>, whose mass no grid gets right.</summary>
    public bool HasPole { get; }

    public double Mean { get; }

    public double Variance { get; }

    /// <summary>Whether the potential is quadratic on the whole line.</summary>
    public bool IsGaussian
    {
        get
        {
            var covariance = new double[1, 1];
            covariance[0, 0] = Variance;
            return Variance > 0 && GaussianEnd.Everywhere(q => beta * potential(q), [Mean], covariance) is not null;
        }
    }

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
        double[] onGrid = [.. LogDensity(Grid.Positions()).Where(double.IsFinite)];
        double top = onGrid.Max();
        double total = onGrid.Sum(log => Math.Exp(log - top)) * Grid.Spacing;
        return Array.ConvertAll(LogDensity(positions), log => double.IsFinite(log) ? Math.Exp(log - top) / total : 0);
    }

    /// <summary>The position below which a given share of the mass lies.</summary>
    public double Quantile(double share)
    {
        // A node's mass is spread evenly over the cell around it.
        int node = Sorted.IntervalOf(cumulative, share) + 1;
        double mass = cumulative[node] - cumulative[node - 1];
        double withinCell = mass > 0 ? Math.Clamp((share - cumulative[node - 1]) / mass, 0, 1) : 0;
        return Grid[node - 0.5 + withinCell];
    }

    private UniformGrid FindInterval(double[] draws)
    {
        double reach = SearchReach * (draws.Max() - draws.Min());
        var search = new UniformGrid(draws.Min() - reach, draws.Max() + reach, SearchNodes);
        double[] logs = search.LogMasses(LogDensity);
        double least = logs.Max() - Depth;
        int first = Array.FindIndex(logs, log => log > least);
        int last = Array.FindLastIndex(logs, log => log > least);
        return new UniformGrid(search[first - 1], search[last + 1], Nodes);
    }
}
