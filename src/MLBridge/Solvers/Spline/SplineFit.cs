using MLBridge.Controls;
using MLBridge.Sampling;

namespace MLBridge.Solvers;

/// <summary>Gives the splines of one end the pieces of E + r, for a remainder r that is known at the nodes.</summary>
internal sealed class SplineFit
{
    /// <summary>Where the density ends at an edge, the wall beyond it lets this much mass through.</summary>
    private const double Leak = 1e-5;

    private readonly Marginal end;
    private readonly double variance;
    private readonly SplineMultiplier[] splines;

    /// <param name="end">The end whose energy is E.</param>
    /// <param name="variance">σ².</param>
    /// <param name="splines">What is set. All have the same knots.</param>
    public SplineFit(Marginal end, double variance, params SplineMultiplier[] splines)
    {
        this.end = end;
        this.variance = variance;
        this.splines = splines;
        double[] knots = splines[0].Knots;
        Nodes = [.. knots.Concat(knots.Zip(knots[1..], (left, right) => (left + right) / 2)).Order()];
    }

    /// <summary>The knots, with the middle of each piece between them.</summary>
    public double[] Nodes { get; }

    public LineEnergy Energy => field ??= new LineEnergy(end);

    /// <summary>The share of the end's mass that lies around each node.</summary>
    public double[] Masses => field ??= FindMasses();

    private double[] Energies => field ??= Energy.At(Nodes);

    public void Set(double[] remainder)
    {
        double[] lambda = [.. Energies.Zip(remainder, (e, r) => e + r)];
        var inner = new List<Parabola>();
        for (int i = 0; i + 2 < Nodes.Length; i += 2)
        {
            inner.Add(Parabola.Through(lambda[i], lambda[i + 1], lambda[i + 2], Nodes[i + 2] - Nodes[i], variance));
        }

        Parabola left = Tail(inner[0], Nodes[0] - Nodes[1], Energies[0]);
        Parabola right = Tail(inner[^1], Nodes[^1] - Nodes[^2], Energies[^1]);
        foreach (SplineMultiplier spline in splines)
        {
            spline.SetPieces([left, .. inner, right]);
        }
    }

    private double[] FindMasses()
    {
        double Width(int i) => Nodes[Math.Min(i + 1, Nodes.Length - 1)] - Nodes[Math.Max(i - 1, 0)];
        double[] masses = [.. Energies.Select((energy, i) => Width(i) * Math.Exp(-energy))];
        double total = masses.Sum();
        return Array.ConvertAll(masses, mass => mass / total);
    }

    /// <summary>Goes on from an outer piece, curving up at least as a well does, with a wall at an edge.</summary>
    /// <param name="piece">The outer piece.</param>
    /// <param name="offset">The outer knot, from that piece's anchor.</param>
    /// <param name="energyThere">E at that knot.</param>
    private Parabola Tail(Parabola piece, double offset, double energyThere)
    {
        double wall = Math.Sign(offset) * Math.Exp(-energyThere) / Leak;
        double curvature = Math.Max(piece.Curvature, end.Summary.Stiffness[0] + (1 / variance));
        return new Parabola(piece.At(offset), piece.SlopeAt(offset) + wall, curvature);
    }
}
