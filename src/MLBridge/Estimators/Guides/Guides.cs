using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;
using MLBridge.Sampling;

namespace MLBridge.Estimators;

/// <summary>
/// Steerings for Girsanov paths under any protocol. The ideal one is v(∇log p − e/2), where v is the variance rate of
/// the noisy coordinate and e is the score of equilibrium along it: −F for a position, −p for a momentum. The fits of a
/// <see cref="ParticleCloud"/> stand in for ∇log p, and are interpolated in time. A poor guide costs variance, and
/// never adds bias.
/// </summary>
internal sealed class Guides
{
    /// <summary>
    /// The finest steps in a relaxation time, which leave two for the coarsest of the coupled chains.
    /// </summary>
    private const double StepsPerRelaxation = 8;

    private readonly Units units;
    private readonly ScoreFeatures features;
    private readonly CloudFit[] fits;
    private readonly bool fitsScore;

    public Guides(Backend backend, Units units, ForceField force, Marginal initial, TimeProfile profile)
    {
        this.units = units;
        features = new ScoreFeatures(units, initial.Energy!);
        var cells = new TimeCells(profile, 1, 0, 1);
        fitsScore = cells.IsCut && !units.Dynamics.HasMomentum && features.Count > 0;
        Times = ParticleCloud.FitTimes(units.Dimension, cells);
        fits = new ParticleCloud(backend, units, force, features, fitsScore).Follow(initial, Times);
    }

    /// <summary>
    /// The full fit, which is best in the bulk; a linear velocity, which is exact for linear forces and pulls paths
    /// back from anywhere; and the fit within the cloud with <see cref="Relaxing"/> beyond it, which brings paths in
    /// from a far tail.
    /// </summary>
    public Steering[] Fits => features.Count > 0 ? [Fitted, Linear, Confined] : [];

    /// <summary>
    /// The score of the Gaussian with the cloud's moments, for overdamped protocols that change abruptly.
    /// </summary>
    public Score? GaussianScore => fitsScore ? FittedScore : null;

    /// <summary>The times of the fits, which follow the protocol.</summary>
    public double[] Times { get; }

    /// <summary>
    /// A number of steps up to a time with which even the coarsest of the coupled chains should be stable.
    /// </summary>
    public int StableSteps(double time, TimeCells cells)
    {
        int fitsUsed = 1 + Times.Count(fitted => fitted < time);
        double bending = Enumerable.Range(0, fitsUsed).Max(k => fits[k].BendingRate * cells.EffectiveSpan(Times[k]));
        double relaxations = Math.Max(bending, units.Motion.DampingRate * time);
        double steps = StepsPerRelaxation * relaxations;
        return ParticleCloud.PowerOfTwo(Math.Clamp(steps, 2 * MonteCarlo.FewestSteps, MonteCarlo.MostSteps / 4));
    }

    /// <summary>
    /// Walls for a <see cref="GridGuide"/> around the cloud and some positions on a line. A position very far from the
    /// cloud is left out, as it would spoil the grid for the others.
    /// </summary>
    public (double Low, double High) Walls(IEnumerable<double> positions)
    {
        const double FarthestReach = 4;
        const double Margin = 0.25;
        CloudFrame[] frames = Array.ConvertAll(fits, fit => CloudFrame.In(Expr.Vector(fit.Frame), units));
        double low = frames.Min(frame => frame.Least.Scalar!.Value);
        double high = frames.Max(frame => (frame.Least + frame.Range).Scalar!.Value);
        double reach = FarthestReach * (high - low);
        double[] held = [low, high, .. positions.Where(position => position > low - reach && position < high + reach)];
        double margin = Margin * (held.Max() - held.Min());
        return (held.Min() - margin, held.Max() + margin);
    }

    /// <summary>
    /// The velocity of equilibrium, which suits slow protocols. Its paths slide into the nearest well.
    /// </summary>
    public Expr Relaxing(Expr time, Expr state, Expr force)
    {
        // The temperature cancels.
        Motion motion = units.Motion;
        return motion.NoiseVariance / 2 * motion.EquilibriumScore(units.Split(state), force);
    }

    /// <summary>
    /// Where the way back to the bulk of the cloud leads uphill, the system came by sliding down with no help from the
    /// noise. There the velocity of equilibrium is reversed along that way. This finds the weight that has crossed a
    /// barrier into a well which the cloud has left empty, but only what has crossed lately.
    /// </summary>
    public Expr Climbing(Expr time, Expr state, Expr force)
    {
        CloudFrame frame = FrameAt(time);
        Expr relaxing = Relaxing(time, state, force);
        Expr deviations = units.Position(frame.Deviation);
        Expr standardised = (units.Position(frame.Mean) - units.Position(state)) / deviations;
        Expr home = standardised / deviations;

        // The bulk ends two standard deviations of χ² above its mean.
        double bulk = units.Dimension + (2 * Math.Sqrt(2 * units.Dimension));
        Expr isOutside = Expr.Less(bulk, standardised.SquaredNorm());
        Expr isUphill = Expr.Less(0, force.Dot(home));
        Expr reversed = relaxing - (2 * relaxing.Dot(home) / home.SquaredNorm() * home);
        return Expr.Select(isOutside * isUphill, reversed, relaxing);
    }

    private Expr Fitted(Expr time, Expr state, Expr force) =>
        Relaxing(time, state, force) + Series(time, state, force, fit => fit.Full);

    private Expr Linear(Expr time, Expr state, Expr force) => Series(time, state, force, fit => fit.Linear);

    private Expr Confined(Expr time, Expr state, Expr force) =>
        Relaxing(time, state, force) + (Inside(state, FrameAt(time)) * Series(time, state, force, fit => fit.Full));

    private Expr FittedScore(Expr time, Expr position) =>
        Series(time, position, Expr.Filled(units.Dimension, 0), fit => fit.Score) / units.MotionAt(time).NoiseVariance;

    /// <summary>1 within the cloud's range of positions, fading to 0 within a tenth of that range outside it.</summary>
    private Expr Inside(Expr state, CloudFrame frame)
    {
        const double Fringe = 0.1;
        Expr across = (units.Position(state) - frame.Least) / frame.Range;
        Expr outside = Expr.Max(Expr.Abs(across - 0.5) - 0.5, 0) / Fringe;
        return Expr.Max(1 - outside.SquaredNorm(), 0);
    }

    /// <summary>v times a fit, at times that all paths share.</summary>
    private Expr Series(Expr time, Expr state, Expr force, Func<CloudFit, double[]> coefficients)
    {
        int dimension = units.Dimension;
        Expr variance = units.MotionAt(time).NoiseVariance;
        Expr Coefficient(int term) => Interpolate(time, coefficients, term * dimension, dimension) * variance;

        Expr[] values = features.At(state, force, FrameAt(time));
        int terms = coefficients(fits[0]).Length / dimension;
        Expr sum = Coefficient(0);
        for (int term = 1; term < terms; term++)
        {
            sum += Coefficient(term) * values[term - 1];
        }

        return sum;
    }

    private CloudFrame FrameAt(Expr time) =>
        CloudFrame.In(Interpolate(time, fit => fit.Frame, 0, CloudFrame.Width(units)), units);

    /// <summary>Some entries of the fits' tables, at times that all paths share.</summary>
    private Expr Interpolate(Expr time, Func<CloudFit, double[]> table, int start, int width)
    {
        double[] at = time.Numbers!.Values;
        var values = new double[at.Length * width];
        for (int step = 0; step < at.Length; step++)
        {
            int found = Array.BinarySearch(Times, at[step]);
            int next = Math.Clamp(found < 0 ? ~found : found, 1, Times.Length - 1);
            double share = (at[step] - Times[next - 1]) / (Times[next] - Times[next - 1]);
            double[] before = table(fits[next - 1]);
            double[] after = table(fits[next]);
            for (int i = 0; i < width; i++)
            {
                values[(step * width) + i] = double.Lerp(before[start + i], after[start + i], share);
            }
        }

        return Expr.Constant(new Numbers(values, width));
    }
}
