using MLBridge.Estimators;
using MLBridge.Platform;

namespace MLBridge;

/// <summary>The trained protocol as a potential.</summary>
public sealed partial class Bridge
{
    /// <summary>Whether the trained force is the gradient of a known potential, not a free vector field.</summary>
    public bool HasPotential => Timeline.Legs.All(leg => leg.Outer.HasPotential);

    /// <summary>
    /// U of the trained protocol at one time and position. At every time it is 0 midway between the means of the ends
    /// of that time's leg.
    /// </summary>
    /// <exception cref="InputException">
    /// The bridge has no potential, the time is outside the horizon, or the dimension is another.
    /// </exception>
    public double Potential(double time, double[] at) => Potential([time], Queries.Single(at))[0];

    /// <summary>U for each time and the row of positions that goes with it.</summary>
    /// <exception cref="InputException">
    /// The bridge has no potential, a time is outside the horizon, or the positions have another shape.
    /// </exception>
    public double[] Potential(double[] times, double[,] positions)
    {
        RequirePotential();
        RequirePoints(times, positions);
        double[,] energies = Timeline.AskEach(times, positions, width: 1, (leg, t, q) => leg.Potential(t, q));
        return Finite("U", times, positions, energies).Flat().ToArray();
    }

    private void RequirePotential()
    {
        if (!HasPotential)
        {
            throw new InputException(
                "this bridge's force is a free vector field, so it has no potential. "
                    + "Ask for ∇U instead, or export a table, which integrates it."
            );
        }
    }
}
