using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.LinearAlgebra.Factorization;

namespace MLBridge.Tests.Estimators;

/// <summary>
/// Overdamped motion in U = h(q² − 1)², solved by the eigenvectors of a chain of hops between grid nodes.
/// </summary>
internal sealed class DoubleWell
{
    private const int Nodes = 241;
    private const double Spacing = 1.0 / 60;

    private readonly Vector<double> rootWeights;
    private readonly Evd<double> modes;

    public DoubleWell(Overdamped dynamics, double height)
    {
        rootWeights = Tabulate(q => Math.Exp(-dynamics.Beta * height * Math.Pow((q * q) - 1, 2) / 2));
        double hops = dynamics.Mobility / (dynamics.Beta * Spacing * Spacing);
        double Leaving(int from) =>
            new[] { from - 1, from + 1 }
                .Where(to => to is >= 0 and < Nodes)
                .Sum(to => rootWeights[to] / rootWeights[from]);
        modes = CreateMatrix
            .Dense(Nodes, Nodes, (i, j) => hops
                * (
                    i == j ? -Leaving(i)
                    : Math.Abs(i - j) == 1 ? 1
                    : 0
                ))
            .Evd(Symmetricity.Symmetric);
    }

    /// <summary>The mean of a cost after a span of time, from a position that is a multiple of 0.05.</summary>
    public double Value(Func<double, double> cost, double span, double start) =>
        Evolve(Tabulate(cost).PointwiseMultiply(rootWeights), span)[Node(start)] / rootWeights[Node(start)];

    /// <summary>The density after a span of time, from an initial one that is given up to a factor.</summary>
    public double Density(Func<double, double> initial, double span, double at)
    {
        Vector<double> start = Tabulate(initial);
        return Evolve(start.PointwiseDivide(rootWeights), span)[Node(at)]
            * rootWeights[Node(at)]
            / (start.Sum() * Spacing);
    }

    private static int Node(double position) => (Nodes / 2) + (int)Math.Round(position / Spacing);

    private static Vector<double> Tabulate(Func<double, double> function) =>
        CreateVector.Dense(Nodes, i => function((i - (Nodes / 2)) * Spacing));

    private Vector<double> Evolve(Vector<double> vector, double span) =>
        modes.EigenVectors
        * modes
            .EigenVectors.TransposeThisAndMultiply(vector)
            .PointwiseMultiply(modes.EigenValues.Map(rate => Math.Exp(rate.Real * span)));
}
