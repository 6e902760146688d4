namespace MLBridge.Sampling;

/// <summary>
/// How the density of one coordinate falls off, far out. The coordinate is held ever further from a well, and at each
/// place the mass of the others is that of their own well. So it follows a neck or a curved ridge, as no ray can.
/// </summary>
/// <param name="Power">
/// The n of a density that falls as distance⁻ⁿ, at the last two places that could be measured.
/// </param>
/// <param name="Widths">How far out the last lay, in the well's widths.</param>
/// <param name="Direction">The way from the one to the other.</param>
internal sealed record MarginalTail(double Power, double Widths, double[] Direction)
{
    /// <summary>A factor of 10 in the density shifts the power by less than 0.1 over this many widths.</summary>
    public const double FarWidths = 1e12;

    /// <summary>Distances double this far, since rounding soon ends a neck, and then grow faster.</summary>
    private const double NearWidths = 64;
    private const double FarGrowth = 16;

    /// <summary>A density may well be flat over fewer widths than these, and then end at a wall.</summary>
    private const double FewestWidths = 16;

    /// <summary>A tail has ended where its part in the variance has fallen by this, as a logarithm.</summary>
    private const double Negligible = 15;

    /// <summary>Null if the others have no well far enough out, so that nothing can be said.</summary>
    public static MarginalTail? Of(EnergyProbe probe, Well well, int axis, int sign)
    {
        MarginalTail? tail = null;
        CrossSection? last = null;
        double lastWidths = 0;
        double largest = double.NegativeInfinity;
        for (double widths = 1; widths < FarGrowth * FarWidths; widths *= widths < NearWidths ? 2 : FarGrowth)
        {
            double value = well.Point[axis] + (sign * widths * well.Widths[axis]);
            double[] from = last?.Point ?? well.Point;
            double[] way = tail?.Direction ?? Rays.Axis(axis, probe.Dimension);
            double[] straightOn = Rays.Along(from, way, (value - from[axis]) / way[axis]);
            if (CrossSection.Of(probe, axis, value, [from, straightOn], last) is not { } section)
            {
                break;
            }

            double[] direction = Rays.Along(section.Point, from, -1);
            double logDensity = section.Others.LogMass;
            if (logDensity == double.PositiveInfinity)
            {
                return new MarginalTail(Power: 0, widths, direction);
            }

            double ofVariance = logDensity + (3 * Math.Log(widths));
            largest = Math.Max(largest, ofVariance);
            if (ofVariance < largest - Negligible)
            {
                return new MarginalTail(double.PositiveInfinity, widths, direction);
            }

            if (last is not null)
            {
                double power = (last.Others.LogMass - logDensity) / Math.Log(widths / lastWidths);
                tail = new MarginalTail(power, widths, direction);
            }

            (last, lastWidths) = (section, widths);
        }

        return tail?.Widths >= FewestWidths ? tail : null;
    }
}
