using MathNet.Numerics;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// A density that depends only on the distance from its middle, in units of its covariance: a shell, a ball, or a cloud
/// with heavy tails. It takes a few numbers more than a Gaussian, where a mixture would take ever more components.
/// </summary>
internal static class EllipticalDensity
{
    /// <summary>The components of the mixture that stands for the density of the radius.</summary>
    private const int Components = 4;

    private const double LeastVarianceShare = 1e-12;

    /// <summary>The log density at some rows, of the one that fits others.</summary>
    public static Tensor LogDensity(Tensor fitted, Tensor rows, ulong seed)
    {
        using var scope = NewDisposeScope();
        long dimension = rows.shape[1];
        (Tensor variances, Tensor axes) = MainAxes(fitted);
        Tensor Radii(Tensor some) => ((some - fitted.mean([0])).matmul(axes) / variances.sqrt()).norm(1, keepdim: true);
        QuadraticRows Prepared(Tensor some) => new(Radii(some), isDiagonal: true);

        Tensor ofRadii = GaussianMixture.Fit(Prepared(fitted), Components, seed).LogDensity(Prepared(rows));
        double logSphere =
            Math.Log(2) + (dimension / 2.0 * Math.Log(Math.PI)) - SpecialFunctions.GammaLn(dimension / 2.0);
        Tensor logAreas = logSphere + ((dimension - 1) * Radii(rows).view(-1).log()) + (variances.log().sum() / 2);
        return (ofRadii - logAreas).MoveToOuterDisposeScope();
    }

    /// <summary>The rows at their own radii, but in random directions. Elliptical rows then look as before.</summary>
    public static Tensor Scrambled(Tensor rows, ulong seed)
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(seed);
        (Tensor variances, Tensor axes) = MainAxes(rows);
        Tensor radii = ((rows - rows.mean([0])).matmul(axes) / variances.sqrt()).norm(1, keepdim: true);
        Tensor normals = randn(rows.shape, float64, generator: generator);
        Tensor whitened = radii / normals.norm(1, keepdim: true) * normals;
        return (rows.mean([0]) + (whitened * variances.sqrt()).matmul(axes.t())).MoveToOuterDisposeScope();
    }

    private static (Tensor Variances, Tensor Axes) MainAxes(Tensor rows)
    {
        (Tensor variances, Tensor axes) = linalg.eigh(ShrunkCovariance.Of(rows));
        return (maximum(variances, LeastVarianceShare * variances.max()), axes);
    }
}
