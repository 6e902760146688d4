using MLBridge.Sampling;

namespace MLBridge.Solvers;

/// <summary>An end on a line at many evenly spaced nodes, with the share of its mass below each.</summary>
internal sealed class QuantileTable
{
    /// <summary>It reaches out to this many kT, which leaves out about 1e-7 of the mass.</summary>
    private const double Depth = 14;
    private const int Nodes = 20_001;

    /// <summary>A density is compared with the end's at every node of this many.</summary>
    private const int ComparisonStride = 4;

    private readonly double[] positions;
    private readonly double[] energies;

    public QuantileTable(Marginal end)
    {
        var energy = new LineEnergy(end);
        (double low, double high) = energy.Range(Depth);
        positions = [.. Enumerable.Range(0, Nodes).Select(i => double.Lerp(low, high, i / (Nodes - 1.0)))];
        energies = energy.At(positions);
        double[] below = new double[Nodes];
        for (int i = 1; i < Nodes; i++)
        {
            below[i] = below[i - 1] + Math.Exp(-(energies[i - 1] + energies[i]) / 2);
        }

        Shares = Array.ConvertAll(below, mass => mass / below[^1]);
    }

    public double[] Shares { get; }

    private double Spacing => positions[1] - positions[0];

    /// <summary>The position of a share that lies between a given node and the next.</summary>
    public double Quantile(double share, int left)
    {
        double mass = left + 1 < Nodes ? Shares[left + 1] - Shares[left] : 0;
        return positions[left] + (mass > 0 ? Spacing * Math.Clamp((share - Shares[left]) / mass, 0, 1) : 0);
    }

    /// <summary>
    /// Where mass at a position must be put so that a Gaussian blur of a given width restores the end, to second order.
    /// On a steep wall that order fails, so the move is at most the width.
    /// </summary>
    public double Sharpened(double position, double width)
    {
        int left = Sorted.IntervalOf(positions, position);
        double slope = (energies[left + 1] - energies[left]) / Spacing;
        return position - (width * Math.Clamp(width * slope / 2, -1, 1));
    }

    /// <summary>The L1 distance of a density from the end: twice the mass that it lacks anywhere.</summary>
    public double Distance(Func<double, double> density)
    {
        IEnumerable<int> nodes = Enumerable.Range(0, Nodes / ComparisonStride).Select(i => i * ComparisonStride);
        return 2
            * ComparisonStride
            * Spacing
            * nodes.Sum(i => Math.Max(0, Math.Exp(-energies[i]) - density(positions[i])));
    }
}
