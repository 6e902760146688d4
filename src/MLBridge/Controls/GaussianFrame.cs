using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>
/// The overdamped bridge between Gaussians with the moments of two ends: the first guess that a network corrects, and
/// the moving frame in which it sees positions. Given the start x, the end has mean m₁ + M(x − m₀) and covariance σ²M,
/// where the symmetric M solves MΣ₀M + σ²M = Σ₁. The velocity is diagonal in the eigenvectors of M.
/// </summary>
/// <remarks>Saved weights are trained for this very frame, so its constants must stay as they are.</remarks>
internal sealed class GaussianFrame
{
    /// <summary>
    /// Samples may have no spread in some direction, which only an infinite drift could reach. They are given this
    /// share of the noise's variance or of the ends', whichever is less.
    /// </summary>
    private const double LeastSampleVarianceShare = 1e-4;

    /// <summary>A potential always has some spread, so its floor only guards against rounding.</summary>
    private const double LeastVariance = 1e-14;

    private readonly Expr startMean;
    private readonly Expr endMean;

    /// <summary>The eigenvalues and the eigenvectors of M.</summary>
    private readonly Expr gains;
    private readonly Layer eigenvectors;

    /// <summary>The diagonals of Σ₀, of 2Σ₀M + σ² and of Σ₁, which a variance on the way is a blend of.</summary>
    private readonly Expr startVariances;
    private readonly Expr crossVariances;
    private readonly Expr endVariances;

    /// <summary>The diagonal of M.</summary>
    private readonly Expr columnGains;

    /// <summary>The diagonal of Σ₁⁻¹ along the eigenvectors of M.</summary>
    private readonly Expr endStiffnesses;

    /// <summary>Σ₁⁻¹.</summary>
    private readonly Layer endPrecision;

    /// <summary>Σ₁^−½ times the eigenvectors.</summary>
    private readonly Layer whitening;

    public GaussianFrame(EndShape from, EndShape to, double variance, Tensor like)
    {
        using var scope = NewDisposeScope();
        Variance = variance;
        startMean = Expr.Vector(from.Mean);
        endMean = Expr.Vector(to.Mean);

        Tensor startCovariance = FlooredCovariance(from);
        Tensor endCovariance = FlooredCovariance(to);
        Tensor map = SolveMap(startCovariance, endCovariance);
        (Tensor values, Tensor vectors) = linalg.eigh(map);
        gains = Expr.Vector(values.ToDoubles());
        SmallestGain = values.min().ToNumber();
        eigenvectors = LastingLayer(vectors, like);
        Tensor precision = linalg.inv(endCovariance);
        endPrecision = LastingLayer(precision, like);
        whitening = LastingLayer(MatrixFunction(endCovariance, variances => variances.rsqrt()).matmul(vectors), like);
        endStiffnesses = Expr.Vector((precision.matmul(vectors) * vectors).sum(dim: 0).ToDoubles());

        columnGains = Diagonal(map);
        startVariances = Diagonal(startCovariance);
        crossVariances = Diagonal((2 * startCovariance.matmul(map)) + variance);
        endVariances = Diagonal(endCovariance);
    }

    /// <summary>σ².</summary>
    public double Variance { get; }

    /// <summary>The least eigenvalue of M. The drift stiffens over the last stretch of time of this length.</summary>
    public double SmallestGain { get; }

    /// <summary>Along each eigenvector of M, the share of the end's variance that the start explains.</summary>
    public double[] Memories => Expr.Clamp(1 - (Variance * gains * endStiffnesses), 0, 1).Numbers!.Values;

    /// <summary>The end's precision along each eigenvector of M.</summary>
    public Expr Stiffnesses => endStiffnesses;

    /// <summary>A vector's components along the eigenvectors of M.</summary>
    public Expr AlongEigenvectors(Expr vector) => vector.BackThrough(eigenvectors);

    /// <summary>The position's distance from the mean, in standard deviations along each axis.</summary>
    public Expr Score(Clock clock, Expr position) => Offset(clock, position) / Expr.Sqrt(Variances(clock));

    /// <summary>The variance of the paths along each axis.</summary>
    public Expr Variances(Clock clock)
    {
        Expr fromStart = clock.Remaining * clock.Remaining * startVariances;
        Expr fromEnd = clock.Time * ((clock.Remaining * crossVariances) + (clock.Time * endVariances));
        return fromStart + fromEnd;
    }

    public Expr Velocity(Clock clock, Expr position)
    {
        Expr rates = (gains - 1) / ((clock.Time * gains) + clock.Remaining);
        return endMean - startMean + ScaleAlongEigenvectors(Offset(clock, position), rates);
    }

    /// <summary>Where a path through this point ends, on average.</summary>
    public Expr Destination(Clock clock, Expr position) => position + (clock.Remaining * Velocity(clock, position));

    /// <summary>The <see cref="Destination"/> in coordinates in which the end has mean 0 and covariance 1.</summary>
    public Expr DestinationScore(Clock clock, Expr position)
    {
        Expr kept = gains / ((clock.Time * gains) + clock.Remaining);
        return (kept * Offset(clock, position).BackThrough(eigenvectors)).Through(whitening);
    }

    /// <summary>Roughly, the share of the noise still to come that stays in the end, along each axis.</summary>
    public Expr KeptNoise(Clock clock) => columnGains / ((clock.Time * columnGains) + clock.Remaining);

    /// <summary>The mean of twice the <see cref="EndEnergy"/> of a path's <see cref="Destination"/>.</summary>
    public Expr DestinationSquare(Clock clock)
    {
        // Where noise swamps the start, all paths have nearly the same destination.
        const double LeastShare = 1e-3;
        Expr stillOpen = Variance * clock.Remaining * gains / ((clock.Time * gains) + clock.Remaining);
        return Expr.Max(1 - (stillOpen * endStiffnesses), LeastShare).Sum();
    }

    /// <summary>Mv.</summary>
    public Expr Map(Expr vector) => ScaleAlongEigenvectors(vector, gains);

    /// <summary>The energy of the Gaussian that stands for the end that is reached.</summary>
    public Expr EndEnergy(Expr position) => (position - endMean).Dot(EndSlope(position)) / 2;

    /// <summary>The gradient of <see cref="EndEnergy"/>.</summary>
    public Expr EndSlope(Expr position)
    {
        Expr offset = position - endMean;
        return offset.Width == 1 ? offset / endVariances : offset.Through(endPrecision);
    }

    /// <summary>log φ at time 0, up to a constant: the quadratic whose gradient is the velocity over σ².</summary>
    public Expr StartPotential(Expr position)
    {
        // The velocity is linear, so the trapezoidal rule from the mean is exact.
        Expr velocities = Velocity(Clock.AtTime(0), position) + (endMean - startMean);
        return (position - startMean).Dot(velocities) / (2 * Variance);
    }

    /// <summary>log φ at any time, up to a function of time.</summary>
    public Expr LogPhi(Clock clock, Expr position) =>
        Offset(clock, position).Dot(Velocity(clock, position) + (endMean - startMean)) / (2 * Variance);

    /// <summary>A function of a symmetric matrix, given as that of its eigenvalues.</summary>
    private static Tensor MatrixFunction(Tensor symmetric, Func<Tensor, Tensor> function)
    {
        (Tensor values, Tensor vectors) = linalg.eigh(symmetric);
        return (vectors * function(values)).matmul(vectors.t());
    }

    private static Expr Diagonal(Tensor matrix) => Expr.Vector(matrix.diagonal().ToDoubles());

    private static Layer LastingLayer(Tensor matrix, Tensor like) =>
        new(matrix.to(like.dtype, like.device).contiguous().clone().DetachFromDisposeScope());

    private Tensor FlooredCovariance(EndShape end)
    {
        double floor = end.Energy is null ? LeastSampleVarianceShare * Math.Min(Variance, 1) : LeastVariance;
        return MatrixFunction(end.Covariance.ToTensor(), values => values.clamp_min(floor));
    }

    /// <summary>M = R f(RΣ₀R) R with R = √Σ₁, where f(a) is the positive root of af² + σ²f = 1.</summary>
    private Tensor SolveMap(Tensor startCovariance, Tensor endCovariance)
    {
        Tensor PositiveRoot(Tensor a) => 2 / (Variance + ((Variance * Variance) + (4 * a.clamp_min(0))).sqrt());
        Tensor root = MatrixFunction(endCovariance, values => values.sqrt());
        Tensor inner = MatrixFunction(root.matmul(startCovariance).matmul(root), PositiveRoot);
        return root.matmul(inner).matmul(root);
    }

    private Expr Offset(Clock clock, Expr position) => position - startMean - (clock.Time * (endMean - startMean));

    /// <summary>A single number needs no product of matrices, so its kernel stays fused.</summary>
    private Expr ScaleAlongEigenvectors(Expr vector, Expr factors) =>
        vector.Width == 1 ? factors * vector : (factors * vector.BackThrough(eigenvectors)).Through(eigenvectors);
}
