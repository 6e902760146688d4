using MLBridge.Controls;
using MLBridge.Sampling;

namespace MLBridge.Solvers;

/// <summary>An end on a line at many evenly spaced nodes, with the share of its mass below each.</summary>
internal sealed class QuantileTable
{
    /// <summary>It reaches out to this many kT, which leaves out about 1e-8 of the mass.</summary>
    private const double Depth = 16;
    private const int Nodes = 20_001;

    private readonly EndPoint[] points;
    private readonly double least;
    private readonly double width;

    public QuantileTable(Boundary end)
    {
        var energy = new LineEnergy(end);
        (double low, double high) = energy.Range(Depth);
        double[] positions = [.. Enumerable.Range(0, Nodes).Select(i => double.Lerp(low, high, i / (Nodes - 1.0)))];
        double[] energies = energy.At(positions);
        double Slope(int before, int after) =>
            (energies[after] - energies[before]) / (positions[after] - positions[before]);
        points =
        [
            .. positions.Select(
                (at, i) => new EndPoint(at, energies[i], Slope(Math.Max(i - 1, 0), Math.Min(i + 1, Nodes - 1)))
            ),
        ];
        least = energies.Min();
        width = Math.Sqrt(end.Covariance[0, 0]);

        double[] below = new double[Nodes];
        for (int i = 1; i < Nodes; i++)
        {
            below[i] = below[i - 1] + Math.Exp(-(energies[i - 1] + energies[i]) / 2);
        }

        Shares = Array.ConvertAll(below, mass => mass / below[^1]);
    }

    public double[] Shares { get; }

    /// <summary>The end at a node's number, which need not be whole.</summary>
    public EndPoint At(double node)
    {
        int left = Math.Min((int)node, Nodes - 2);
        double Between(Func<EndPoint, double> part) =>
            double.Lerp(part(points[left]), part(points[left + 1]), node - left);
        return new EndPoint(
            Between(point => point.Position),
            Between(point => point.Energy),
            Between(point => point.Slope)
        );
    }

    /// <summary>The number, not whole, of the node at a share that lies between a given node and the next.</summary>
    public double NodeAt(double share, int left)
    {
        double mass = left + 1 < Nodes ? Shares[left + 1] - Shares[left] : 0;
        return mass > 0 ? left + Math.Clamp((share - Shares[left]) / mass, 0, 1) : left;
    }

    /// <summary>
    /// How far apart two nodes are for a force that is linear between them: in the end's width, plus in the width of
    /// a parabolic well that rises as much.
    /// </summary>
    public double Distance(double from, double to)
    {
        double Rise(EndPoint point) => Math.Sqrt(2 * Math.Max(0, point.Energy - least));
        EndPoint first = At(from);
        EndPoint second = At(to);
        return ((second.Position - first.Position) / width) + Math.Abs(Rise(second) - Rise(first));
    }
}
