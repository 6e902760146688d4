using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>
/// The overdamped bridge between Gaussians with the moments of two ends: the first guess that a network corrects, and the
/// moving frame in which it sees positions. Given the start x, the end has mean m₁ + M(x − m₀) and covariance σ²M, where
/// the symmetric M solves MΣ₀M + σ²M = Σ₁. Everything else is diagonal in the eigenvectors of M.
/// </summary>
internal sealed class GaussianFrame
{
    private readonly Expr start;
    private readonly Expr end;
    private readonly Expr gains;
    private readonly Expr[] variances;
    private readonly Layer axes;
    private readonly Layer precision;

    public GaussianFrame(EndShape from, EndShape to, double variance, Tensor like)
    {
        using var scope = NewDisposeScope();
        Variance = variance;
        (start, end) = (Expr.Vector(from.Mean), Expr.Vector(to.Mean));

        // Samples may have no spread in some direction, which only an infinite drift could reach.
        Tensor Floored(EndShape shape) =>
            Spectral(shape.Covariance.ToTensor(), values =>
                values.clamp_min(shape.Energy is null ? 1e-4 * Math.Min(variance, 1) : 1e-14)
            );
        Tensor first = Floored(from),
            last = Floored(to),
            root = Spectral(last, values => values.sqrt());
        Tensor inner = Spectral(root.matmul(first).matmul(root), values =>
            2 / (variance + ((variance * variance) + (4 * values.clamp_min(0))).sqrt())
        );
        Tensor map = root.matmul(inner).matmul(root);
        (Tensor values, Tensor vectors) = linalg.eigh(map);
        Layer Keep(Tensor matrix) =>
            new(matrix.to(like.dtype, like.device).contiguous().clone().DetachFromDisposeScope());
        (axes, precision) = (Keep(vectors), Keep(linalg.inv(last)));
        gains = Expr.Vector(values.ToDoubles());
        SmallestGain = values.min().ToNumber();
        variances =
        [
            .. new[] { first, (2 * first.matmul(map)) + variance, last }.Select(matrix =>
                Expr.Vector(matrix.diagonal().ToDoubles())
            ),
        ];
    }

    /// <summary>σ².</summary>
    public double Variance { get; }

    /// <summary>The least eigenvalue of M. The drift stiffens over the last stretch of time of this length.</summary>
    public double SmallestGain { get; }

    /// <summary>The position's distance from the mean, in standard deviations along each axis.</summary>
    public Expr Score(Clock clock, Expr position) =>
        Offset(clock, position)
        / Expr.Sqrt(
            (clock.Remaining * clock.Remaining * variances[0])
                + (clock.Time * ((clock.Remaining * variances[1]) + (clock.Time * variances[2])))
        );

    public Expr Velocity(Clock clock, Expr position) =>
        end - start + Scaled(Offset(clock, position), (gains - 1) / ((clock.Time * gains) + clock.Remaining));

    /// <summary>Where a path through this point ends, on average.</summary>
    public Expr Destination(Clock clock, Expr position) => position + (clock.Remaining * Velocity(clock, position));

    /// <summary>Mv.</summary>
    public Expr Map(Expr vector) => Scaled(vector, gains);

    /// <summary>The energy of the Gaussian that stands for the end that is reached.</summary>
    public Expr EndEnergy(Expr position) => (position - end).Dot(EndSlope(position)) / 2;

    /// <summary>The gradient of <see cref="EndEnergy"/>.</summary>
    public Expr EndSlope(Expr position) =>
        position.Width == 1 ? (position - end) / variances[2] : (position - end).Through(precision);

    /// <summary>log φ at time 0, up to a constant: the quadratic whose gradient is the velocity over σ².</summary>
    public Expr StartPotential(Expr position) =>
        (position - start).Dot(Velocity(Clock.AtTime(0), position) + (end - start)) / (2 * Variance);

    private static Tensor Spectral(Tensor symmetric, Func<Tensor, Tensor> function)
    {
        (Tensor values, Tensor vectors) = linalg.eigh(symmetric);
        return (vectors * function(values)).matmul(vectors.t());
    }

    private Expr Offset(Clock clock, Expr position) => position - start - (clock.Time * (end - start));

    private Expr Scaled(Expr vector, Expr factors) =>
        vector.Width == 1 ? factors * vector : (factors * vector.BackThrough(axes)).Through(axes);
}
