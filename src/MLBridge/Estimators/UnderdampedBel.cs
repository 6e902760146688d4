using MLBridge.Compute;

namespace MLBridge.Estimators;

/// <summary>
/// The gradient of an underdamped value by the degenerate Bismut–Elworthy–Li formula (the paper's Algorithm 4,
/// corrected), in standard units: ∇V = E[λ W_T + ∫c_s W_s ds]. A change of the start is undone by time s along a cubic
/// δq = g(u), and W_s = −Σ (g̈/s + γġ/s + s∇F g)ᵀ ε √(h/(2γ)) weighs the noise that this takes. With g's double root put
/// on the last two nodes, and divided differences for its derivatives, that is unbiased for the chain of
/// <see cref="Dynkin"/>, but for the running cost of the second step. One running sum for each power of u gives every W_s.
/// Its values are V, ∇_q V and ∇_p V. It needs two steps or more; each costs one force and one derivative of it.
/// </summary>
/// <param name="paths">The paths and their costs.</param>
/// <param name="time">The time t at which they start; u is the time since.</param>
/// <param name="baselines">What is taken off the costs.</param>
internal sealed class UnderdampedBel(Dynkin paths, Expr time, Baselines baselines) : IChain
{
    private const int Sums = 3,
        Paid = 7,
        Slope = 9;

    public int NoiseWidth => paths.NoiseWidth;

    public bool Backward => false;

    /// <summary>q, p and the cost; the sums for u⁰ … u³; then ∫c W ds and the start's ∇c, each for q and for p.</summary>
    public Expr[] Initial =>
        [
            .. paths.Initial,
            .. Enumerable.Repeat(Expr.Filled(NoiseWidth, 0), 6),
            .. paths.Split(paths.StartingSlope(time)),
        ];

    public Expr[] Step(Expr[] state, Tick tick)
    {
        (Expr[] next, Expr position, Expr force, Expr rate) = paths.Advance(state, tick);
        (double speed, double friction) = (paths.Units.Speed, paths.Units.Friction);

        // The nodes before, at and after the step's start, and each power's divided differences over them.
        Expr a = tick.Elapsed - tick.Previous,
            b = tick.Elapsed,
            c = tick.Elapsed + tick.Span;
        Expr[] powers = [1, b, b * b, b * b * b],
            first = [0, 1, a + b, (a * a) + (a * b) + (b * b)],
            second = [0, 0, 1, a + b + c];
        Expr scale = Expr.Select(Expr.Less(0, tick.Span), 1 / Expr.Sqrt(2 * friction * tick.Span), 0),
            bent = Calculus.Pull(force, position, tick.Noise);
        IEnumerable<Expr> sums = Enumerable
            .Range(0, 4)
            .Select(j =>
                state[Sums + j]
                + (
                    scale
                    / speed
                    * (((tick.Previous + tick.Span) * second[j]) + (friction * tick.Span * first[j]))
                    * tick.Noise
                )
                + (scale * speed * tick.Span * powers[j] * bent)
            );

        Expr excess = tick.Span * (rate - baselines.Rate);
        IEnumerable<Expr> paid = Weights(state, tick)
            .Select(
                (weight, i) => state[Paid + i] + (excess * weight) + ((1 - Begun(tick)) * tick.Span * state[Slope + i])
            );
        return [.. next, .. sums, .. paid, .. state[Slope..]];
    }

    public Payoff Finish(Expr[] state, Tick end)
    {
        Expr terminal = paths.Terminal(state);
        return new Payoff(
            0,
            Expr.Join([
                terminal + state[2],
                .. Weights(state, end)
                    .Select((weight, i) => state[Paid + i] + ((terminal - baselines.Terminal) * weight)),
            ])
        );
    }

    /// <summary>Whether two steps lie before a tick. The margin is for rounding.</summary>
    private static Expr Begun(Tick tick) => Expr.Less(1.001 * tick.Previous, tick.Elapsed);

    /// <summary>
    /// W at a tick's start, for position and for momentum. With (1 − u/r₁)(1 − u/r₂) = 1 − Au + Bu² for the last two nodes,
    /// g is that times 1 + Au, and that times su.
    /// </summary>
    private Expr[] Weights(Expr[] state, Tick tick)
    {
        Expr begun = Begun(tick),
            near = Expr.Select(begun, 1 / (tick.Elapsed - tick.Previous), 0),
            far = Expr.Select(begun, 1 / tick.Elapsed, 0);
        Expr sum = near + far,
            product = near * far;
        double speed = paths.Units.Speed;
        return
        [
            (-begun * state[Sums]) + (((sum * sum) - product) * state[Sums + 2]) + (-sum * product * state[Sums + 3]),
            (-speed * begun * state[Sums + 1]) + (speed * sum * state[Sums + 2]) + (-speed * product * state[Sums + 3]),
        ];
    }
}
