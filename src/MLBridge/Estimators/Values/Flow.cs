using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Estimators;

/// <summary>The equation dx = b dt + A dw. Each part takes the time and the state, and the last two also a v.</summary>
/// <param name="Drift">b.</param>
/// <param name="LogVolume">log |det A|.</param>
/// <param name="Kick">Av.</param>
/// <param name="Undo">A⁻¹v.</param>
internal sealed record Coefficients(
    Func<Expr, Expr, Expr> Drift,
    Func<Expr, Expr, Expr> LogVolume,
    Func<Expr, Expr, Expr, Expr> Kick,
    Func<Expr, Expr, Expr, Expr> Undo
);

/// <summary>An Euler path of dx = b dt + A dw, with its Jacobian J and its Bismut–Elworthy–Li weight W.</summary>
/// <param name="State">x.</param>
/// <param name="Noise">(s − t)W_s = ∫(A⁻¹J)ᵀ dw.</param>
/// <param name="Columns">The columns of J.</param>
internal sealed record Flow(Expr State, Expr Noise, Expr[] Columns)
{
    /// <summary>As a chain carries it.</summary>
    public Expr[] Carried => [State, Noise, .. Columns];

    public static Flow From(Expr start)
    {
        Expr[] axes = [.. Enumerable.Range(0, start.Width).Select(axis => Expr.Axis(start.Width, axis))];
        return new Flow(start, Expr.Filled(start.Width, 0), axes);
    }

    /// <summary>The inverse of <see cref="Carried"/>.</summary>
    public static Flow In(Expr[] carried) => new(carried[0], carried[1], carried[2..]);

    public Flow Step(Coefficients equation, Tick tick)
    {
        Expr x = State.Watch();
        Expr increment = Expr.Sqrt(tick.Span) * tick.Noise;
        Expr next = x + (tick.Span * equation.Drift(tick.Start, x)) + equation.Kick(tick.Start, x, increment);
        Expr gain = Expr.Join(Columns.Select(column => equation.Undo(tick.Start, State, column).Dot(increment)));
        return new Flow(next, Noise + gain, Array.ConvertAll(Columns, column => Calculus.Push(next, x, column)));
    }
}
