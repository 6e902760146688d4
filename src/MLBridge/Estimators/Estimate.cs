using System.Globalization;
using MLBridge.Estimators;

namespace MLBridge;

/// <summary>A Monte Carlo estimate of one number.</summary>
public sealed record Estimate
{
    internal Estimate(double value, double standardError, double effectivePaths, Caveat caveat)
    {
        Value = value;
        StandardError = standardError;
        EffectivePaths = effectivePaths;
        Caveat = caveat;
        LogValue = Math.Log(Math.Abs(value));
        RelativeError = standardError == 0 ? 0 : standardError / Math.Abs(value);
    }

    /// <summary>The estimate.</summary>
    public double Value { get; }

    /// <summary>
    /// One standard error. It covers the sampling noise, rounding, a density's normalising constant, and whatever bias
    /// of the time step could be told from the noise.
    /// </summary>
    public double StandardError { get; }

    /// <summary>log |<see cref="Value"/>|. For a density it is finite even where the value underflows to 0.</summary>
    public double LogValue { get; private init; }

    /// <summary>
    /// The standard error as a share of the value, which is also the standard error of <see cref="LogValue"/>.
    /// </summary>
    public double RelativeError { get; private init; }

    /// <summary>
    /// (Σw)²/Σw² over the paths' weights w: as many equal paths would do as well. With no weights, all paths.
    /// </summary>
    public double EffectivePaths { get; }

    /// <summary>
    /// False if the error bar cannot be trusted: too few paths carry the weight, the time step is too long, or the
    /// result rests on events that are too rare for the paths. The logger is told which.
    /// </summary>
    public bool IsReliable => Caveat == Caveat.None;

    internal Caveat Caveat { get; init; }

    /// <summary>The value and its standard error.</summary>
    public override string ToString() =>
        string.Create(
            CultureInfo.InvariantCulture,
            $"{Value:G6} ± {StandardError:G2}{(IsReliable ? "" : " (unreliable)")}"
        );

    internal static Estimate FromLogarithm(double log, double error, double effectivePaths, Caveat caveat) =>
        new(Math.Exp(log), Math.Exp(log) * error, effectivePaths, caveat) { LogValue = log, RelativeError = error };

    /// <summary>A density times a factor, which is given by its logarithm.</summary>
    internal Estimate Scaled(double logFactor) =>
        FromLogarithm(LogValue + logFactor, RelativeError, EffectivePaths, Caveat);
}

/// <summary>The value function and its gradient at one point.</summary>
public sealed class ValueEstimate
{
    internal ValueEstimate(Estimate value, Estimate[] gradient)
    {
        Value = value;
        Gradient = gradient;
    }

    /// <summary>The expected cost from the point on.</summary>
    public Estimate Value { get; }

    /// <summary>
    /// Its derivative by each component of the state: the position's, then the momentum's if there is one.
    /// </summary>
    public IReadOnlyList<Estimate> Gradient { get; }
}
