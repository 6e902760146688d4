using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Functions of the state whose means tell a density from the final end. Under that end they have the mean 0, the
/// variance 1 and no correlation, so half the sum of their squared means is the divergence that they can see.
/// </summary>
internal sealed class EndFeatures
{
    /// <summary>
    /// Each feature costs a walk for the curvature. Beyond this width, only means and variances are held.
    /// </summary>
    private const int WidestInDetail = 6;

    /// <summary>
    /// Soft steps along each position see the shape, and the share in each well. These are their places.
    /// </summary>
    private static readonly double[] Places = [-1.5, -0.5, 0.5, 1.5];
    private const double Steepness = 2;

    /// <summary>The numbers in the draws that fix the means. On a line they are stratified.</summary>
    private const int DrawnNumbers = 1 << 18;

    /// <summary>
    /// Features that others imply, as few rows or narrow wells make them, are scaled up at most so far.
    /// </summary>
    private const double LeastVariance = 1e-3;

    private readonly Units units;
    private readonly Marginal final;
    private readonly Expr means;
    private readonly Layer whitening;

    public EndFeatures(Backend backend, Units units, Marginal final)
    {
        using var scope = NewDisposeScope();
        (this.units, this.final) = (units, final);
        Walker raw = backend.Compile(args => Raw(units, final, args[0]), units.StateWidth);
        Tensor values = raw.Map(Draw(DrawnNumbers / units.StateWidth, seed: 0)).to(float64, CPU);
        Tensor mean = values.mean([0]);
        Tensor centred = values - mean;
        (Tensor variances, Tensor axes) = linalg.eigh(centred.t().matmul(centred) / values.shape[0], 'L');
        means = Expr.Vector(mean.ToDoubles());
        whitening = Layer.Fixed((axes / (variances + LeastVariance).sqrt()).t().contiguous().ToDoubles(), Count, Count);
    }

    public int Count => means.Width;

    /// <summary>Their number, without the draws that fix their means.</summary>
    public static int CountFor(Units units, Marginal final) => Raw(units, final, Expr.Input(units.StateWidth)).Width;

    public Expr At(Expr state) => (Raw(units, final, state) - means).Through(whitening);

    /// <summary>Whole states of the final end, in float64 on the processor. Momenta come in opposite pairs.</summary>
    public Tensor Draw(int count, ulong seed)
    {
        Tensor positions = final.Draw(count, seed).to(float64, CPU);
        if (!units.Dynamics.HasMomentum)
        {
            return positions;
        }

        using var generator = new Generator(seed);
        Tensor half = randn([(count + 1) / 2, units.Dimension], float64, generator: generator);
        Tensor momenta = cat([half, -half]).narrow(0, 0, count) / half.square().mean([0]).sqrt();
        return cat([positions, momenta / Math.Sqrt(units.Dynamics.ColdnessAfter(units.Horizon))], 1);
    }

    private static Expr Raw(Units units, Marginal final, Expr state)
    {
        bool isDetailed = units.StateWidth <= WidestInDetail;
        var own = new List<Expr>();
        var linear = new List<Expr>();
        for (int axis = 0; axis < units.StateWidth; axis++)
        {
            if (axis < units.Dimension && units.Torus?[axis] is { } period)
            {
                Expr angle = Math.Tau / period * state[axis];
                Expr multiples = Expr.Vector(isDetailed ? [2, 3] : [2]) * angle;
                linear.AddRange([Expr.Cos(angle), Expr.Sin(angle)]);
                own.AddRange([Expr.Cos(multiples), Expr.Sin(multiples)]);
                continue;
            }

            bool isPosition = axis < units.Dimension;
            double spread = isPosition ? Math.Sqrt(final.Covariance[axis, axis]) : 1;
            Expr scaled = (state[axis] - (isPosition ? final.Mean[axis] : 0)) / (spread > 0 ? spread : 1);
            linear.Add(scaled);
            own.Add(scaled * scaled);
            own.AddRange(isPosition && isDetailed ? [Expr.Tanh(Steepness * (scaled - Expr.Vector(Places)))] : []);
        }

        IEnumerable<Expr> products = linear.SelectMany((one, i) => linear.Take(i).Select(other => one * other));
        return Expr.Join([.. linear, .. own, .. isDetailed ? products : []]);
    }
}
