using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// A Gaussian step of span h from q, with mean q + h·Velocity and variance σ²h·Stretch along each axis.
/// </summary>
internal sealed record GaussianStep(Expr Velocity, Expr Stretch)
{
    /// <summary>
    /// A step too long for its drift would have no variance, or a huge one. It is kept between these.
    /// </summary>
    private const double LeastStretch = 0.05;
    private const double MostStretch = 4;

    public static GaussianStep Free => new(0, 1);

    public static GaussianStep Euler(Expr velocity) => new(velocity, 1);

    /// <summary>
    /// The step of a Schrödinger bridge with this velocity b. Its mean q + hb and its covariance σ²h(1 + h∇b) are exact
    /// for any h, so the chain has weak order 2. Only the diagonal is kept, at the cost of one derivative for each
    /// axis.
    /// </summary>
    public static GaussianStep Matched(Func<Expr, Expr> velocity, Expr position, Expr span)
    {
        Expr at = position.Watch();
        Expr value = velocity(at);
        Expr Slope(int axis) => Calculus.Push(value, at, Expr.Axis(at.Width, axis))[axis];
        return Matched(value, Expr.Join(Enumerable.Range(0, at.Width).Select(Slope)), span);
    }

    /// <summary>The same, from b and the diagonal of ∇b.</summary>
    public static GaussianStep Matched(Expr velocity, Expr slopes, Expr span) =>
        new(velocity, Expr.Clamp(1 + (span * slopes), LeastStretch, MostStretch));
}

/// <summary>Where a step led, and each coordinate's share of the log density of the way back over its own.</summary>
internal sealed record WeighedStep(Expr Position, Expr LogRatio);

/// <summary>dq = b dt + σ√θ dw, with the velocity b = −(σ²/2)(F − f). Its step is Euler's.</summary>
/// <param name="variance">σ².</param>
internal sealed class OverdampedMotion(Expr variance) : Motion
{
    public override Expr NoiseVariance => variance * Warmth;

    public override Expr DivergenceRates => variance / (8 * Warmth);

    public override double DampingRate => 0;

    /// <summary>b under F.</summary>
    public Expr Velocity(Expr position, Expr force) => -variance / 2 * NetForce(position, force);

    /// <summary>σ√(θh).</summary>
    public Expr Spread(Expr span) => Expr.Sqrt(NoiseVariance * span);

    /// <summary>The position after a step at a velocity, from a kick of about unit variance.</summary>
    public Expr Move(Expr position, Expr velocity, Expr span, Expr kick) =>
        position + (span * velocity) + (Spread(span) * kick);

    /// <summary>The noise that moves a position as far in a step as a velocity does.</summary>
    public Expr AsNoise(Expr velocity, Expr span) => Expr.Sqrt(span / NoiseVariance) * velocity;

    /// <summary>Takes one Gaussian step, and weighs it against another that leads back from where it ends.</summary>
    public WeighedStep Weigh(Expr position, GaussianStep taken, Func<Expr, GaussianStep> back, Expr span, Expr noise)
    {
        Expr kick = Expr.Sqrt(taken.Stretch) * noise;
        Expr next = Move(position, taken.Velocity, span, kick);

        // The way back needs the noise −(kick + shift). Written as a difference, the weight loses nothing to rounding.
        GaussianStep reverse = back(next);
        Expr shift = AsNoise(taken.Velocity + reverse.Velocity, span);
        Expr ratio = taken.Stretch / reverse.Stretch;
        Expr ofVariances = (((1 - ratio) * noise * noise) + Expr.Log(ratio)) / 2;
        Expr ofMeans = shift * ((-0.5 * shift) - kick) / reverse.Stretch;
        return new WeighedStep(next, ofVariances + ofMeans);
    }

    public override Expr[] Step(Expr[] state, Expr force, Expr span, Expr noise) =>
        [Move(state[0], Velocity(state[0], force), span, noise)];

    public override BackwardStep StepBack(Expr[] state, Func<Expr, Expr> force, Expr steering, Expr span, Expr noise)
    {
        Expr earlierForce = 0;
        GaussianStep Forward(Expr earlier)
        {
            earlierForce = force(earlier);
            return GaussianStep.Euler(Velocity(earlier, earlierForce));
        }

        WeighedStep step = Weigh(state[0], GaussianStep.Euler(steering), Forward, span, noise);
        return new BackwardStep([step.Position], NetForce(step.Position, earlierForce), step.LogRatio);
    }

    public override Expr Thermal(PathProgram program, Expr position) => position;

    public override Expr LogThermal(Expr[] state) => 0;

    public override Expr EquilibriumScore(Expr[] state, Expr netForce) => -netForce / Warmth;

    public override double BendingRate(double curvature) => Largest(variance) / 2 * curvature;
}
