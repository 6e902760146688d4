using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Problems;
using MLBridge.Solutions;

namespace MLBridge;

/// <summary>
/// Estimates under the trained protocol. A state is the position, followed by the momentum if there is one.
/// </summary>
public sealed partial class Bridge
{
    private Drive Drive => new(Solution.Drift.Force) { Timing = TimeDependence.Unknown };

    private DensityEstimation DensityEstimation =>
        field ??= new DensityEstimation(
            Solution.Backend,
            Solution.Units,
            Drive,
            Solution.Initial,
            Solution.Guide is { } guide
                ? (time, position, _) => guide.Velocity(Clock.AtTime(time).Reversed(), position)
                : null
        );

    /// <summary>The density that the trained protocol gives at one time and state, by Girsanov's formula.</summary>
    /// <exception cref="InputException">
    /// The point or an option is out of range, or the initial end is known only by samples.
    /// </exception>
    public Estimate Density(double time, double[] at, EstimatorOptions? options = null) =>
        Densities([time], Queries.Single(at), options)[0];

    /// <summary>The density at many points: a time and a row of <paramref name="states"/> each.</summary>
    /// <inheritdoc cref="Density" path="/exception"/>
    public IReadOnlyList<Estimate> Densities(double[] times, double[,] states, EstimatorOptions? options = null)
    {
        IReadOnlyList<Estimate> densities = DensityEstimation.At(times, Centred(times, states), options);
        return Problem.Centre is { } centre
            ? [.. densities.Select((density, row) => density.Scaled(-centre.LogDensityAtZero(times[row])))]
            : densities;
    }

    /// <summary>
    /// The value function at one time and state, and its gradient: the cost still to be paid, plus the mean of the
    /// trained multiplier at the horizon. The multiplier's constant is arbitrary, so only differences of values mean
    /// something.
    /// </summary>
    /// <exception cref="InputException">
    /// The point or an option is out of range, or training kept no multiplier.
    /// </exception>
    public ValueEstimate Value(double time, double[] at, EstimatorOptions? options = null) =>
        Values([time], Queries.Single(at), options)[0];

    /// <summary>
    /// The value and its gradient at many points: a time and a row of <paramref name="states"/> each.
    /// </summary>
    /// <inheritdoc cref="Value" path="/exception"/>
    public IReadOnlyList<ValueEstimate> Values(double[] times, double[,] states, EstimatorOptions? options = null)
    {
        IMultiplier multiplier = Solution.Multiplier
            ?? throw new InputException(
                "this bridge was trained without a multiplier, as its final end is known only by samples, so "
                    + "it has no value function. Ask for ∇U instead."
            );
        Costs costs = Solution.Units.CostsWith(multiplier.Apply);
        return new ValueEstimation(Solution.Backend, Solution.Units, Drive, costs).At(
            times,
            Centred(times, states),
            options
        );
    }

    /// <summary>The values of a named quantity, unless they are not finite at some point.</summary>
    private static double[,] Finite(string name, double[] times, double[,] positions, double[,] values)
    {
        for (int row = 0; row < times.Length; row++)
        {
            if (!Array.TrueForAll(Queries.Row(values, row), double.IsFinite))
            {
                string place = Place.Describe(times[row], Queries.Row(positions, row), positions.GetLength(1));
                throw new InputException(
                    $"{name} is not finite at point {row + 1} ({place}). Give a point nearer to where the "
                        + "bridge's paths go."
                );
            }
        }

        return values;
    }

    private double[,] Centred(double[] times, double[,] states)
    {
        Queries.Check(times, states, Problem.Horizon, Solution.Units.StateWidth);
        return Problem.Centre?.Removed(states) ?? states;
    }
}
