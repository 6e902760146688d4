using MLBridge.Estimators;

namespace MLBridge;

/// <summary>
/// Estimates under the trained protocol. A state is the position, followed by the momentum if there is one.
/// </summary>
public sealed partial class Bridge
{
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
        Queries.Check(times, states, Problem.Horizon, StateWidth, Problem.Start);
        return Timeline.AskEach(times, states, Timeline.Arriving, (leg, t, x) => leg.Densities(t, x, options));
    }

    /// <summary>
    /// The value function at one time and state, and its gradient: the cost still to be paid, plus the mean of the
    /// trained multiplier at the horizon. The multiplier's constant is arbitrary, so only differences of values mean
    /// something, and only within one leg.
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
        Queries.Check(times, states, Problem.Horizon, StateWidth, Problem.Start);
        return Timeline.AskEach(times, states, Timeline.Leaving, (leg, t, x) => leg.Values(t, x, options));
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
}
