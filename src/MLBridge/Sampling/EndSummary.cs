using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// What is known of an end once it has been sampled, in standard units. Models are built on it, so a checkpoint keeps
/// it: a trained drift then never depends on sampling the end again.
/// </summary>
/// <param name="Mean">The mean position.</param>
/// <param name="Covariance">The covariance of the position.</param>
/// <param name="Stiffness">
/// The mean of (∂E/∂q)² along each axis, for E = −log density; for samples, the inverse variance.
/// </param>
/// <param name="Low">Where the bulk begins along each axis.</param>
/// <param name="High">Where it ends.</param>
/// <param name="LogNormaliser">log ∫exp(−βU) over standard positions.</param>
/// <param name="LogNormaliserError">Its standard error.</param>
/// <param name="InDouble">Whether the energy must be worked out in float64.</param>
internal sealed record EndSummary(
    double[] Mean,
    double[,] Covariance,
    double[] Stiffness,
    double[] Low,
    double[] High,
    double LogNormaliser,
    double LogNormaliserError,
    bool InDouble
)
{
    public static Tensor CovarianceOf(Tensor rows)
    {
        using var scope = NewDisposeScope();
        Tensor centred = rows - rows.mean([0]);
        return centred.t().matmul(centred).Times(1.0 / rows.shape[0]).MoveToOuterDisposeScope();
    }

    /// <summary>Reads what <see cref="Pack"/> wrote, in its order.</summary>
    public static EndSummary Unpack(double[] values, int dimension)
    {
        var numbers = new NumberReader(values);
        double logNormaliser = numbers.Next();
        double logNormaliserError = numbers.Next();
        bool inDouble = numbers.Next() != 0;
        double[] mean = numbers.Next(dimension);
        double[] stiffness = numbers.Next(dimension);
        double[] low = numbers.Next(dimension);
        double[] high = numbers.Next(dimension);
        var covariance = new double[dimension, dimension];
        numbers.Next(dimension * dimension).CopyTo(covariance.Flat());
        return new EndSummary(mean, covariance, stiffness, low, high, logNormaliser, logNormaliserError, inDouble);
    }

    public double[] Pack() =>
        [
            LogNormaliser,
            LogNormaliserError,
            InDouble ? 1 : 0,
            .. Mean,
            .. Stiffness,
            .. Low,
            .. High,
            .. Covariance.Flat(),
        ];
}
