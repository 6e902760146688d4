using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.LinearAlgebra.Factorization;

namespace MLBridge.References;

/// <summary>
/// The overdamped bridge from N(a, A) to N(b, B) in closed form, in any dimension. With covariances in units of the
/// noise variance 2μT/β, the end of a path given its start is N(b + G(q₀ − a), G), where G is the positive solution of
/// GAG + G = B. In between, paths are Brownian bridges.
/// </summary>
internal sealed class GaussianBridge
{
    private readonly double mobility,
        horizon,
        noise;
    private readonly Vector<double> initialMean,
        shift;

    // In units of the noise variance.
    private readonly Matrix<double> initial,
        final,
        cross;

    /// <summary>Both covariances must be positive definite.</summary>
    public GaussianBridge(
        Overdamped dynamics,
        double horizon,
        Vector<double> initialMean,
        Matrix<double> initialCovariance,
        Vector<double> finalMean,
        Matrix<double> finalCovariance
    )
    {
        (mobility, this.horizon, noise) = (dynamics.Mobility, horizon, 2 * dynamics.Mobility * horizon / dynamics.Beta);
        (this.initialMean, shift, initial, final) = (
            initialMean,
            finalMean - initialMean,
            initialCovariance / noise,
            finalCovariance / noise
        );

        // With B = LLᵀ, G = L f(LᵀAL) Lᵀ, where f(x) = 2/(1 + √(1 + 4x)) cancels nothing at any temperature.
        Cholesky<double> root = final.Cholesky();
        Matrix<double> product = root.Factor.TransposeThisAndMultiply(initial) * root.Factor;
        Evd<double> modes = ((product + product.Transpose()) / 2).Evd(Symmetricity.Symmetric);
        Vector<double> gains = modes
            .D.Diagonal()
            .Map(x => 2 / (1 + Math.Sqrt(1 + (4 * Math.Max(x, 0)))), Zeros.Include);
        Matrix<double> axes = root.Factor * modes.EigenVectors;
        cross = initial * (axes * Matrix<double>.Build.DenseOfDiagonalVector(gains)).TransposeAndMultiply(axes);
        Cost =
            (
                (shift * shift / noise)
                + (initial + final - (2 * cross)).Trace()
                - shift.Count
                - root.DeterminantLn
                - gains.Sum(Math.Log)
            ) / 2;
    }

    /// <summary>The divergence from the free diffusion.</summary>
    public double Cost { get; }

    /// <summary>Cov(q₀, q_T): rows belong to the start, and columns to the end.</summary>
    public Matrix<double> CrossCovariance => noise * cross;

    public Vector<double> Mean(double time) => initialMean + (time / horizon * shift);

    public Matrix<double> Covariance(double time) => noise * Spread(time / horizon);

    /// <summary>The symmetric matrix K in ∇U = K (q − mean) + <see cref="MeanGradient"/>.</summary>
    public Matrix<double> Stiffness(double time)
    {
        double r = time / horizon;
        Matrix<double> pull = ((1 - r) * (cross - initial)) + (r * (final - cross.Transpose() - Identity));
        return Spread(r).Cholesky().Solve(pull) / (-mobility * horizon);
    }

    /// <summary>∇U at the mean, which is the same at all times.</summary>
    public Vector<double> MeanGradient => shift / (-mobility * horizon);

    /// <summary>∇U at one time, for each row of positions. The drift is −μ∇U.</summary>
    public Matrix<double> PotentialGradient(double time, Matrix<double> positions)
    {
        Vector<double> offset = MeanGradient;
        return (Centred(time, positions) * Stiffness(time)).MapIndexed(
            (_, i, value) => value + offset[i],
            Zeros.Include
        );
    }

    /// <summary>The log density at one time, for each row of positions.</summary>
    public double[] LogDensity(double time, Matrix<double> positions)
    {
        Cholesky<double> root = Spread(time / horizon).Cholesky();
        Matrix<double> gaps = Centred(time, positions).Transpose();
        double constant = root.DeterminantLn + (shift.Count * Math.Log(2 * Math.PI * noise));
        return
        [
            .. gaps.PointwiseMultiply(root.Solve(gaps))
                .ColumnSums()
                .Select(square => -((square / noise) + constant) / 2),
        ];
    }

    private Matrix<double> Identity => Matrix<double>.Build.DenseIdentity(shift.Count);

    private Matrix<double> Spread(double r) =>
        ((1 - r) * (1 - r) * initial) + (r * r * final) + (r * (1 - r) * (cross + cross.Transpose() + Identity));

    private Matrix<double> Centred(double time, Matrix<double> positions)
    {
        Vector<double> mean = Mean(time);
        return positions.MapIndexed((_, i, value) => value - mean[i], Zeros.Include);
    }
}
