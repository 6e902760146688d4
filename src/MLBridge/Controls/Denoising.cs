using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Controls;

/// <summary>
/// The units in which a network corrects the Gaussian bridge toward samples. It sees positions in units of the paths'
/// spread, and gives its correction in units of the error that the Gaussian's guess of the end can have. So both are of
/// order 1 at all times, however thin the set that the samples lie on.
/// </summary>
/// <param name="context">What the control is built on.</param>
/// <param name="steps">The time steps that are to follow the control.</param>
/// <remarks>Saved weights are trained for these very units, so their constants must stay as they are.</remarks>
internal sealed class Denoising(ControlContext context, int steps)
{
    /// <summary>Equal steps of the phase visit the times down to this far from the horizon often enough.</summary>
    private const double WellVisited = 2e-3;

    /// <summary>
    /// With little noise, what the Gaussian misses is a transport by this share of the paths' variance.
    /// </summary>
    private const double TransportShare = 0.1;

    public int Steps => steps;

    private GaussianFrame Ahead => context.Ahead;

    /// <summary>
    /// The force toward a thin set has no bound at the horizon. This clock stands still for the last two of so many
    /// crowded steps, so that they can follow the force. That blurs only detail below 2σ/steps.
    /// </summary>
    public static Clock Stopped(Clock clock, int steps) => Clock.AtTime(Expr.Min(clock.Time, 1 - LastSpan(steps)));

    /// <inheritdoc cref="Stopped(Clock, int)"/>
    public Clock Stopped(Clock clock) => Stopped(clock, steps);

    /// <summary>
    /// A moment to train at, from a uniform number. The more steps, the nearer to the horizon they crowd.
    /// </summary>
    public Clock Moment(Expr uniform)
    {
        double last = LastSpan(steps);
        Expr usual = Expr.Max(Clock.AtPhase((2 * uniform) - 1).Remaining, last * last);
        Expr crowded = Expr.Power(usual, Math.Max(1, Math.Log(last) / Math.Log(WellVisited)));
        return Clock.AtTime((1 - last) * (1 - crowded));
    }

    /// <summary>
    /// The time as the network sees it: the phase, and the logarithm of what remains. Both run from −2 to 2.
    /// </summary>
    public Expr When(Clock clock) =>
        Expr.Join(2 * clock.Phase, (4 / Math.Log(LastSpan(steps)) * Expr.Log(clock.Remaining)) - 2);

    /// <summary>The root mean square of <see cref="Scales"/>.</summary>
    public Expr Scale(Clock clock) => Expr.Sqrt(Mean(SquaredScales(clock)));

    /// <summary>The unit of velocity along each axis.</summary>
    public Expr Scales(Clock clock) => Expr.Sqrt(SquaredScales(clock));

    /// <summary>The root mean square of the paths' spread along the axes.</summary>
    public Expr Spread(Clock clock) => Expr.Sqrt(Mean(Ahead.Variances(clock)));

    /// <summary>The position as the network sees it.</summary>
    /// <param name="clock">The time.</param>
    /// <param name="position">The position.</param>
    /// <param name="evenness">From 0, for each axis in its own unit, to 1, for one unit along all.</param>
    public Expr Seen(Clock clock, Expr position, double evenness)
    {
        Expr own = Ahead.Variances(clock);
        return Ahead.Score(clock, position) * Expr.Sqrt(own / ((evenness * Mean(own)) + ((1 - evenness) * own)));
    }

    private static double LastSpan(int steps) => 8.0 / steps / steps;

    private static Expr Mean(Expr values) => values.Sum() / values.Width;

    private Expr SquaredScales(Clock clock) =>
        (Ahead.Variance * Ahead.KeptNoise(clock) / clock.Remaining) + (TransportShare * Ahead.Variances(clock));
}
