using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// dq = sp dt, dp = −(γp + s(F − f)) dt + √(2γθ) dw. Its step moves p first and then q with the new p, which
/// keeps oscillations from growing. It needs γh &lt; 1.
/// </summary>
/// <param name="speed">s.</param>
/// <param name="friction">γ.</param>
internal sealed class UnderdampedMotion(Expr speed, Expr friction) : Motion
{
    /// <summary>s.</summary>
    public Expr Speed => speed;

    /// <summary>γ.</summary>
    public Expr Friction => friction;

    public override Expr NoiseVariance => 2 * friction * Warmth;

    public override Expr DivergenceRates => speed * speed / (4 * friction * Warmth);

    public override double DampingRate => Largest(friction);

    /// <summary>The log density of a momentum in equilibrium at θ = 1.</summary>
    public static Expr LogMaxwell(Expr momentum) =>
        (-0.5 * momentum.SquaredNorm()) - (momentum.Width * Math.Log(2 * Math.PI) / 2);

    /// <summary>The motion of one coordinate alone.</summary>
    public UnderdampedMotion Along(int axis) => new(speed.Numbers![0, axis], friction.Numbers![0, axis]);

    public override Expr[] Step(Expr[] state, Expr force, Expr span, Expr noise)
    {
        Expr position = state[0];
        Expr momentum = state[1];
        Expr damping = friction * span;
        Expr flight = speed * span;
        Expr pushed = momentum + (-damping * momentum) + (-flight * NetForce(position, force));
        Expr nextMomentum = pushed + (Expr.Sqrt(2 * damping * Warmth) * noise);
        return [position + (flight * nextMomentum), nextMomentum];
    }

    /// <summary>
    /// Moves q first, which keeps volumes, and leaves out the friction. The forward step would then have needed the
    /// noise ε + δ, with δ = (γp − u) √(h/(2γθ)) for the earlier p and the steering u.
    /// </summary>
    public override BackwardStep StepBack(Expr[] state, Func<Expr, Expr> force, Expr steering, Expr span, Expr noise)
    {
        Expr laterMomentum = state[1];
        Expr spread = Expr.Sqrt(NoiseVariance * span);
        Expr flight = speed * span;
        Expr position = state[0] + (-flight * laterMomentum);
        Expr earlierForce = NetForce(position, force(position));
        Expr pushed = laterMomentum + (flight * earlierForce);
        Expr momentum = pushed + (span * steering) + (-spread * noise);
        Expr shift = (spread / (2 * Warmth) * momentum) + (-spread / NoiseVariance * steering);
        return new BackwardStep([position, momentum], earlierForce, shift * ((-0.5 * shift) - noise));
    }

    public override Expr Thermal(PathProgram program, Expr position) =>
        Expr.Join(position, Expr.Sqrt(Warmth) * program.Noise(position.Width));

    public override Expr LogThermal(Expr[] state) =>
        LogMaxwell(state[1] / Expr.Sqrt(Warmth)) - (state[1].Width / 2.0 * Expr.Log(Warmth));

    public override Expr EquilibriumScore(Expr[] state, Expr netForce) => -state[1] / Warmth;

    public override double BendingRate(double curvature) => Largest(speed) * Math.Sqrt(curvature);
}
