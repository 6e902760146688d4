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
    private readonly double mobility;
    private readonly double horizon;
    private readonly double noise;
    private readonly Vector<double> initialMean;
    private readonly Vector<double> shift;

    // In units of the noise variance.
    private readonly Matrix<double> initial;
    private readonly Matrix<double> final;
    private readonly Matrix<double> cross;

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
        this.horizon = horizon;
        this.initialMean = initialMean;
        mobility = dynamics.Mobility;
        noise = 2 * dynamics.Mobility * horizon / dynamics.Beta;
        shift = finalMean - initialMean;
        initial = initialCovariance / noise;
        final = finalCovariance / noise;

        // With B = LLᵀ, G = L f(LᵀAL) Lᵀ, where f(x) = 2/(1 + √(1 + 4x)) cancels nothing at any temperature.
        Cholesky<double> root = final.Cholesky();
        Matrix<double> product = root.Factor.TransposeThisAndMultiply(initial) * root.Factor;
        Evd<double> modes = ((product + product.Transpose()) / 2).Evd(Symmetricity.Symmetric);
        static double Gain(double x) => 2 / (1 + Math.Sqrt(1 + (4 * Math.Max(x, 0))));
        Vector<double> gains = modes.D.Diagonal().Map(Gain, Zeros.Include);
        Matrix<double> axes = root.Factor * modes.EigenVectors;
        cross = initial * (axes * Matrix<double>.Build.DenseOfDiagonalVector(gains)).TransposeAndMultiply(axes);

        // The mean divergence of N(b + G(q₀ − a), G) from the free N(q₀, 1).
        double meanSquareStep = (shift * shift / noise) + (initial + final - (2 * cross)).Trace();
        Cost = (meanSquareStep - shift.Count - root.DeterminantLn - gains.Sum(Math.Log)) / 2;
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
        Matrix<double> linear = Centred(time, positions) * Stiffness(time);
        return linear.MapIndexed((_, i, value) => value + offset[i], Zeros.Include);
    }

    /// <summary>The log density at one time, for each row of positions.</summary>
    public double[] LogDensity(double time, Matrix<double> positions)
    {
        Cholesky<double> root = Spread(time / horizon).Cholesky();
        Matrix<double> gaps = Centred(time, positions).Transpose();
        double constant = root.DeterminantLn + (shift.Count * Math.Log(2 * Math.PI * noise));
        Vector<double> squares = gaps.PointwiseMultiply(root.Solve(gaps)).ColumnSums();
        return [.. squares.Select(square => -((square / noise) + constant) / 2)];
    }

    private Matrix<double> Identity => Matrix<double>.Build.DenseIdentity(shift.Count);

    /// <summary>The covariance at the share r of the horizon, in units of the noise variance.</summary>
    private Matrix<double> Spread(double r) =>
        ((1 - r) * (1 - r) * initial) + (r * r * final) + (r * (1 - r) * (cross + cross.Transpose() + Identity));

    private Matrix<double> Centred(double time, Matrix<double> positions)
    {
        Vector<double> mean = Mean(time);
        return positions.MapIndexed((_, i, value) => value - mean[i], Zeros.Include);
    }
}
