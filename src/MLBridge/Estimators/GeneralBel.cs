using MLBridge.Compute;

namespace MLBridge.Estimators;

/// <summary>The equation dx = b dt + A dw. Each part takes the time and the state, and the last two also a vector v.</summary>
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

/// <summary>
/// The Bismut–Elworthy–Li formula for dx = b dt + A dw with any invertible volatility A(t, x):
/// ∇V = E[λ W_T + ∫c_s W_s ds], with W_s = ∫(A⁻¹J)ᵀ dw / (s − t) and dJ = (∂b dt + ∂A dw) J. Its values are V and ∇V.
/// Euler steps leave a bias of O(h). A step costs one derivative and one linear solve for each coordinate.
/// </summary>
/// <param name="equation">b and A.</param>
/// <param name="terminal">λ.</param>
/// <param name="running">c, of the time and the state.</param>
/// <param name="time">t.</param>
/// <param name="start">The state at which the value is wanted.</param>
/// <param name="baselines">What is taken off the costs.</param>
internal sealed class GeneralBel(
    Coefficients equation,
    Func<Expr, Expr> terminal,
    Func<Expr, Expr, Expr> running,
    Expr time,
    Expr start,
    Baselines baselines
) : IChain
{
    public int NoiseWidth => start.Width;

    public bool Backward => false;

    /// <summary>The running cost, ∫c W ds and the start's ∇c, then the flow.</summary>
    public Expr[] Initial =>
        [0, Expr.Filled(NoiseWidth, 0), Calculus.Gradient(x => running(time, x), start), .. StartFlow(start)];

    /// <summary>x, (s − t)W_s, and the columns of J.</summary>
    public static Expr[] StartFlow(Expr start) =>
        [
            start,
            Expr.Filled(start.Width, 0),
            .. Enumerable.Range(0, start.Width).Select(axis => Expr.Axis(start.Width, axis)),
        ];

    public static Expr[] StepFlow(Coefficients equation, Expr[] flow, Tick tick)
    {
        Expr x = flow[0].Watch(),
            increment = Expr.Sqrt(tick.Span) * tick.Noise;
        Expr next = x + (tick.Span * equation.Drift(tick.Start, x)) + equation.Kick(tick.Start, x, increment);
        Expr gain = Expr.Join(flow[2..].Select(column => equation.Undo(tick.Start, flow[0], column).Dot(increment)));
        return [next, flow[1] + gain, .. flow[2..].Select(column => Calculus.Push(next, x, column))];
    }

    public Expr[] Step(Expr[] state, Tick tick)
    {
        Expr rate = running(tick.Start, state[3]),
            begun = Expr.Less(0, tick.Elapsed);
        Expr paid =
            (Expr.Select(begun, tick.Span / tick.Elapsed, 0) * (rate - baselines.Rate) * state[4])
            + ((1 - begun) * tick.Span * state[2]);
        return [state[0] + (tick.Span * rate), state[1] + paid, state[2], .. StepFlow(equation, state[3..], tick)];
    }

    public Payoff Finish(Expr[] state, Tick end)
    {
        Expr last = terminal(state[3]);
        return new Payoff(
            0,
            Expr.Join(last + state[0], state[1] + ((last - baselines.Terminal) / end.Elapsed * state[4]))
        );
    }
}
