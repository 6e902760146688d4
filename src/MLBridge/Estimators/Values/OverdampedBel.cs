using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Estimators;

/// <summary>
/// The Bismut–Elworthy–Li gradient for dq = b dt + σ dw (the paper's Algorithm 3): ∇V = E[λ(q_T) W_T + ∫c_s W_s ds],
/// with W_s = ∫ J_uᵀ σ⁻¹ dw_u / (s − t) and J the Jacobian of the flow. It has no bias for the Euler chain, which has
/// one of first order in the step. A step costs one derivative of b for each direction. Its payoff is a
/// <see cref="ValueSample"/>.
/// </summary>
/// <param name="paths">The paths and their costs.</param>
/// <param name="baselines">What is taken off the costs.</param>
/// <param name="directions">The vectors v to differentiate along.</param>
internal sealed class OverdampedBel(Dynkin paths, Baselines baselines, Expr[] directions) : IChain
{
    public int NoiseWidth => paths.NoiseWidth;

    public bool Backward => false;

    public Expr[] Initial
    {
        get
        {
            Expr zeros = Expr.Filled(directions.Length, 0);
            return [.. paths.Initial, .. new Sums(zeros, zeros, directions).Carried];
        }
    }

    public Expr[] Step(Expr[] state, Tick tick)
    {
        DynkinStep step = paths.Advance(state, tick);
        Sums sums = SumsIn(state);
        var motion = (OverdampedMotion)step.Motion;
        Expr velocity = motion.Velocity(step.Position, step.Force);
        Expr Stretched(Expr tangent) => tangent + (tick.Span * Calculus.Push(velocity, step.Position, tangent));
        Expr[] tangents = Array.ConvertAll(sums.Tangents, Stretched);
        Expr scaledNoise = motion.AsNoise(tick.Noise, tick.Span);
        Expr noise = sums.Noise + Expr.Join(tangents.Select(scaledNoise.Dot));

        // The first step's cost has no noise before it to weigh it by, so it is differentiated directly.
        Expr weighed = (step.Rate - baselines.Rate) * (sums.Noise / tick.Elapsed);
        Expr direct = Expr.Join(sums.Tangents.Select(tangent => Calculus.Push(step.Rate, step.Position, tangent)));
        Expr weighedCost = sums.WeighedCost + (tick.Span * Expr.Select(Expr.Less(0, tick.Elapsed), weighed, direct));
        return [.. step.Next, .. new Sums(noise, weighedCost, tangents).Carried];
    }

    public Payoff Finish(Expr[] state, Tick end)
    {
        Sums sums = SumsIn(state);
        Expr terminal = paths.Terminal(state);
        Expr gradient = sums.WeighedCost + ((terminal - baselines.Terminal) * (sums.Noise / end.Elapsed));
        return new ValueSample(terminal + paths.Paid(state), gradient).ToPayoff();
    }

    private Sums SumsIn(Expr[] state)
    {
        Expr[] own = state[paths.CarriedCount..];
        return new Sums(Noise: own[0], WeighedCost: own[1], Tangents: own[2..]);
    }

    /// <param name="Noise">(s − t)W_s, with a component for each direction.</param>
    /// <param name="WeighedCost">∫c W ds, likewise.</param>
    /// <param name="Tangents">Jv for each direction v.</param>
    private sealed record Sums(Expr Noise, Expr WeighedCost, Expr[] Tangents)
    {
        public Expr[] Carried => [Noise, WeighedCost, .. Tangents];
    }
}
