using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge;

/// <summary>The trained protocol as a potential.</summary>
public sealed partial class Bridge
{
    /// <summary>Whether the trained force is the gradient of a known potential, not a free vector field.</summary>
    public bool HasPotential => Outer.HasPotential;

    private Walker PotentialWalker =>
        field ??= Solution.Backend.Compile(args => Outer.Potential(args[0], args[1]), 1, Problem.Dimension);

    /// <summary>
    /// U of the trained protocol at one time and position. At every time it is 0 midway between the means of the ends.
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
        using var scope = NewDisposeScope();
        Tensor energies = AtPoints(PotentialWalker, times, positions) / Problem.Dynamics.Beta;
        return Finite("U", times, positions, energies.ToRows()).Flat().ToArray();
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
