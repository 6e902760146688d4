using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Estimators;

/// <summary>
/// The joint density of an underdamped system by Girsanov's formula (the paper's Algorithm 2), in standard units. Paths
/// walk back by q_n = q_(n+1) − hs p_(n+1), then p_n = p_(n+1) + h(sF(t_n, q_n) + u) − √(2γh) ε; moving q first keeps
/// volumes. The forward step would have needed the noise ε + δ, with δ = (γp_n − u) √(h/(2γ)), so
/// p = E[P_i(q_0, p_0) e^(−g)] with g = Σ δ·(ε + δ/2).
/// It is unbiased for the chain of <see cref="Dynkin"/>, whose own bias is O(h). A step costs one force, and needs γh &lt; 1.
/// </summary>
/// <param name="units">s, γ and the dimension.</param>
/// <param name="force">F.</param>
/// <param name="logInitial">The log density of the initial position. The momentum is Maxwellian.</param>
/// <param name="time">The time at which the density is wanted.</param>
/// <param name="start">The position and momentum at which it is wanted.</param>
/// <param name="steering">u; null for the free proposal, u = 0.</param>
internal sealed class UnderdampedGirsanov(
    Units units,
    ForceField force,
    Func<Expr, Expr> logInitial,
    Expr time,
    Expr start,
    Steering? steering = null
) : IChain
{
    public int NoiseWidth => units.Dimension;

    public bool Backward => true;

    /// <summary>q, p, each component's share of g, and the force at q if the steering may want it.</summary>
    public Expr[] Initial =>
        [
            start.Slice(0, NoiseWidth),
            start.Slice(NoiseWidth, NoiseWidth),
            Expr.Filled(NoiseWidth, 0),
            .. steering is null ? [] : new[] { force(time, start.Slice(0, NoiseWidth)).Spread(NoiseWidth) },
        ];

    public static Expr LogMaxwell(Expr momentum) =>
        (-0.5 * momentum.SquaredNorm()) - (momentum.Width * Math.Log(2 * Math.PI) / 2);

    public Expr[] Step(Expr[] state, Tick tick)
    {
        Expr reach = Expr.Sqrt(2 * units.Friction * tick.Span),
            flight = units.Speed * tick.Span;
        Expr push = steering?.Invoke(tick.Start + tick.Span, Expr.Join(state[0], state[1]), state[3]) ?? 0;
        Expr q = state[0] + (-flight * state[1]),
            f = force(tick.Start, q).Spread(NoiseWidth);
        Expr p = state[1] + (flight * f) + (tick.Span * push) + (-reach * tick.Noise);
        Expr shift = (reach / 2 * p) + (-reach / (2 * units.Friction) * push);
        return [q, p, state[2] + (shift * (tick.Noise + (0.5 * shift))), .. steering is null ? [] : new[] { f }];
    }

    public Payoff Finish(Expr[] state, Tick end) => new(logInitial(state[0]) + LogMaxwell(state[1]) - state[2].Sum());
}
