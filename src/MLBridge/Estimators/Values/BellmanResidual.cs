using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Estimators;

/// <summary>
/// What a function V lacks of being an overdamped value function, in standard units:
/// <code>R = ∂ₜV + Σᵢ (σᵢ²/2)(∂ᵢ²V − (∂ᵢV)² − (∂ᵢβU₀ − fᵢ) ∂ᵢV) + c,</code>
/// for the state cost c. By Itô's formula, a path under the potential βU₀ + 2V is exp(∫R dt) times as likely as under
/// the optimal protocol for the terminal cost V(1, ·), up to a factor that depends on its start alone.
/// </summary>
/// <param name="units">The dynamics and the objective.</param>
/// <param name="value">V, of a time and a position.</param>
internal sealed class BellmanResidual(Units units, Func<Expr, Expr, Expr> value)
{
    /// <summary>In more dimensions than this, <see cref="Directions"/> are this many random ones.</summary>
    private const int MostDirections = 12;

    private Expr[] Axes => [.. Enumerable.Range(0, units.Dimension).Select(axis => Expr.Axis(units.Dimension, axis))];

    /// <summary>Some directions v, for which the mean of Σvvᵀ is 1: the axes, if those are few.</summary>
    public Expr[] Directions(PathProgram program)
    {
        Expr Random(int _) => Expr.Sign(program.Noise(units.Dimension)) / Math.Sqrt(MostDirections);
        return units.Dimension <= MostDirections ? Axes : [.. Enumerable.Range(0, MostDirections).Select(Random)];
    }

    /// <summary>R, at the cost of a derivative of the force for each axis.</summary>
    public Expr Exact(Expr time, Expr position) => Along(time, position, Axes);

    /// <summary>R, with the Laplacian from second derivatives along some <see cref="Directions"/>.</summary>
    public Expr Along(Expr time, Expr position, Expr[] directions)
    {
        Expr variance = units.Motion.NoiseVariance;
        Expr when = time.Watch();
        Expr at = position.Watch();
        Expr present = value(when, at);
        Dictionary<Expr, Expr> slopes = Calculus.Adjoints(present, 1, node => node == at || node == when);
        Expr gradient = slopes[at];
        Expr Bend(Expr direction)
        {
            Expr noise = Expr.Sqrt(variance) * direction;
            return Calculus.Push(gradient, at, noise).Dot(noise);
        }

        Expr spreading = directions.Select(Bend).Aggregate((sum, bend) => sum + bend);
        Expr pull = gradient + units.FreeForce(time, position);
        Expr change = slopes[when] + ((spreading - (variance * gradient).Dot(pull)) / 2);
        return change + units.Objective.StateRate(units, time, position);
    }
}
