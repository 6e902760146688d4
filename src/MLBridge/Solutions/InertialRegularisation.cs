using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solutions;

/// <summary>
/// The default weight g of the divergence beside the entropy production, with inertia. Some is needed, as ever harder
/// kicks would otherwise do better. It is the largest that adds about 1% to the dissipation in each of two ways.
/// </summary>
internal static class InertialRegularisation
{
    /// <summary>Runs that do not state their weight were trained with this. No default is larger.</summary>
    public const double Largest = 0.1;

    private const double AddedShare = 0.01;

    /// <summary>Less dissipation than this, in kT, is below that of a miss that any check could see.</summary>
    private const double LeastDissipation = 1e-5;

    /// <summary>They give the distance between the ends along an axis to a few percent.</summary>
    private const int Draws = 4096;

    /// <summary>For the initial and the final end.</summary>
    public static double For(Units units, Marginal[] ends)
    {
        (double dissipation, double addedPerSquare) = Estimate(units, ends);

        // It also spreads the kick at each end over the time √g/(2γ), which adds that share.
        double forKicks = Math.Pow(2 * units.Friction * AddedShare, 2);
        double forHolding = Math.Sqrt(AddedShare * dissipation / addedPerSquare);
        return Math.Min(Largest, Math.Min(forKicks, forHolding));
    }

    /// <summary>The least dissipation in kT, as it is for a slow protocol that moves each axis by itself.</summary>
    public static double RoughDissipation(Units units, Marginal[] ends) => Estimate(units, ends).Dissipation;

    /// <summary>That dissipation, and what a weight g adds to it for each unit of g².</summary>
    private static (double Dissipation, double AddedPerSquare) Estimate(Units units, Marginal[] ends)
    {
        using var scope = NewDisposeScope();
        Tensor[] sorted = Array.ConvertAll(ends, end => end.Draw(Draws, seed: 0).to(float64, CPU).sort(0).Values);
        double[] squaredWays = (sorted[1] - sorted[0]).square().mean([0]).ToDoubles();
        double[][] spreads = Array.ConvertAll(sorted, rows => rows.std(0).ToDoubles());
        double friction = units.Friction;
        double dissipation = LeastDissipation;
        double addedPerSquare = 0;
        for (int axis = 0; axis < units.Dimension; axis++)
        {
            // A slow change u of the spread's logarithm dissipates ζu² by drag, and by heating the momentum.
            double drag = 2 * spreads[0][axis] * spreads[1][axis] / units.Variance;
            double resistance = drag + (1 / friction);
            double logStretch = Math.Log(spreads[1][axis] / spreads[0][axis]);
            dissipation += (2 * squaredWays[axis] / units.Variance) + (logStretch * logStretch / friction);

            // The divergence K of holding a well falls as it widens, so g makes it bulge, which adds (gK)²/(12ζ).
            double holding = units.CostRate * ends.Average(end => end.Summary.Stiffness[axis]);
            addedPerSquare += holding * holding / (12 * resistance);
        }

        return (dissipation, addedPerSquare);
    }
}
