using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>A share of the mass at some distance from the median.</summary>
internal readonly record struct Shell(double Mass, double Radius);

/// <summary>The outermost <see cref="Share"/> of a distribution, by its distance from the median.</summary>
/// <param name="Shells">From the outside inward. They may hold more than that share.</param>
internal sealed record RadialTail(Shell[] Shells)
{
    /// <summary>Small enough to lie beyond the bulk, and large enough for a few thousand draws to show it.</summary>
    public const double Share = 1.0 / 64;

    /// <summary>
    /// The mean square radius in the tail over that at its edge. It is 1.3 for a Gaussian on a line, and less in more
    /// dimensions; 1.6 for an exponential; and 2 or more for a power law or a funnel.
    /// </summary>
    public double Heaviness
    {
        get
        {
            double inside = 0;
            double edge = Shells.First(shell => (inside += shell.Mass) >= Share).Radius;
            return SquaredDistance(new RadialTail([new Shell(Share, 0)])) / (Share * edge * edge);
        }
    }

    public static RadialTail OfRows(Tensor rows) => OfRadii(Radii(rows, Median(rows)).ToDoubles());

    public static RadialTail OfRadii(double[] radii) =>
        new([.. radii.OrderDescending().Select(radius => new Shell(1.0 / radii.Length, radius))]);

    /// <summary>From masses that add up to 1, at rising positions on a line.</summary>
    public static RadialTail OfLine(double[] positions, double[] masses)
    {
        double below = 0;
        double median = positions[Array.FindIndex(masses, mass => (below += mass) >= 0.5)];
        IEnumerable<Shell> shells = positions.Zip(masses, (q, mass) => new Shell(mass, Math.Abs(q - median)));
        return new RadialTail([.. shells.Where(shell => shell.Mass > 0).OrderByDescending(shell => shell.Radius)]);
    }

    /// <summary>The median of each column, in float64 on the processor.</summary>
    public static Tensor Median(Tensor rows) => rows.to(float64, CPU).sort(0).Values[rows.shape[0] / 2];

    /// <summary>The distance of each row from a centre, likewise.</summary>
    public static Tensor Radii(Tensor rows, Tensor centre) => (rows.to(float64, CPU) - centre).square().sum(-1).sqrt();

    /// <summary>What the two tails add to W₂² between the distributions of the radius.</summary>
    public double SquaredDistance(RadialTail other)
    {
        (int own, int theirs) = (0, 0);
        (double ownEdge, double theirEdge) = (Shells[0].Mass, other.Shells[0].Mass);
        (double reached, double sum) = (0, 0);
        while (reached < Share)
        {
            double next = Math.Min(Share, Math.Min(ownEdge, theirEdge));
            sum += (next - reached) * Math.Pow(Shells[own].Radius - other.Shells[theirs].Radius, 2);
            reached = next;
            ownEdge = ownEdge > reached ? ownEdge : EdgeAfter(ref own, ownEdge);
            theirEdge = theirEdge > reached ? theirEdge : other.EdgeAfter(ref theirs, theirEdge);
        }

        return sum;
    }

    /// <summary>Moves on to the next shell. The last one reaches inward as far as is needed.</summary>
    private double EdgeAfter(ref int shell, double edge) =>
        shell + 1 < Shells.Length ? edge + Shells[++shell].Mass : double.PositiveInfinity;
}
