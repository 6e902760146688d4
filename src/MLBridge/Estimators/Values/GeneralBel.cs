using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Estimators;

/// <summary>
/// The Bismut–Elworthy–Li formula for dx = b dt + A dw with any invertible volatility A(t, x):
/// ∇V = E[λ W_T + ∫c_s W_s ds], with W_s = ∫(A⁻¹J)ᵀ dw / (s − t) and dJ = (∂b dt + ∂A dw) J. Its payoff is a
/// <see cref="ValueSample"/>.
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

    public Expr[] Initial =>
        new Sums(
            0,
            Expr.Filled(NoiseWidth, 0),
            Calculus.Gradient(x => running(time, x), start),
            Flow.From(start)
        ).Carried;

    public Expr[] Step(Expr[] state, Tick tick)
    {
        var sums = Sums.In(state);
        Expr rate = running(tick.Start, sums.Flow.State);

        // The first step's cost has no noise before it to weigh it by, so it is differentiated directly.
        Expr hasBegun = Expr.Less(0, tick.Elapsed);
        Expr weighed = Expr.Select(hasBegun, tick.Span / tick.Elapsed, 0) * (rate - baselines.Rate) * sums.Flow.Noise;
        Expr direct = (1 - hasBegun) * tick.Span * sums.StartingSlope;
        Sums next = sums with
        {
            Paid = sums.Paid + (tick.Span * rate),
            WeighedCost = sums.WeighedCost + (weighed + direct),
            Flow = sums.Flow.Step(equation, tick),
        };
        return next.Carried;
    }

    public Payoff Finish(Expr[] state, Tick end)
    {
        var sums = Sums.In(state);
        Expr last = terminal(sums.Flow.State);
        Expr gradient = sums.WeighedCost + ((last - baselines.Terminal) / end.Elapsed * sums.Flow.Noise);
        return new ValueSample(last + sums.Paid, gradient).ToPayoff();
    }

    /// <param name="Paid">∫c ds.</param>
    /// <param name="WeighedCost">∫c W ds.</param>
    /// <param name="StartingSlope">∇c at the start.</param>
    /// <param name="Flow">The path.</param>
    private sealed record Sums(Expr Paid, Expr WeighedCost, Expr StartingSlope, Flow Flow)
    {
        public Expr[] Carried => [Paid, WeighedCost, StartingSlope, .. Flow.Carried];

        public static Sums In(Expr[] carried) => new(carried[0], carried[1], carried[2], Flow.In(carried[3..]));
    }
}
