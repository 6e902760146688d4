namespace MLBridge.References;

/// <summary>
/// One instant of an <see cref="UnderdampedGaussianBridge"/>: a Gaussian density in (q, p), a linear force, and a
/// quadratic value function. The last two are expanded about the mean.
/// </summary>
internal sealed record GaussianPhase
{
    public required (double Q, double P) Mean { get; init; }

    public required (double QQ, double QP, double PP) Covariance { get; init; }

    /// <summary>∇V at the mean.</summary>
    public required (double Q, double P) ValueSlope { get; init; }

    /// <summary>The second derivatives of V.</summary>
    public required (double QQ, double QP, double PP) ValueCurvature { get; init; }

    /// <summary>k in ∇U = k (q − mean) + <see cref="MeanGradient"/>.</summary>
    public required double Stiffness { get; init; }

    public required double MeanGradient { get; init; }

    public double PotentialGradient(double q) => (Stiffness * (q - Mean.Q)) + MeanGradient;

    /// <summary>E[p | q].</summary>
    public double MeanMomentum(double q) => Mean.P + (Covariance.QP / Covariance.QQ * (q - Mean.Q));

    public (double Q, double P) ValueGradient(double q, double p) =>
        (
            ValueSlope.Q + (ValueCurvature.QQ * (q - Mean.Q)) + (ValueCurvature.QP * (p - Mean.P)),
            ValueSlope.P + (ValueCurvature.QP * (q - Mean.Q)) + (ValueCurvature.PP * (p - Mean.P))
        );

    public double Density(double q, double p)
    {
        double conditional = Covariance.PP - (Covariance.QP / Covariance.QQ * Covariance.QP);
        double square = (Math.Pow(q - Mean.Q, 2) / Covariance.QQ) + (Math.Pow(p - MeanMomentum(q), 2) / conditional);
        return Math.Exp(-square / 2) / (2 * Math.PI * Math.Sqrt(Covariance.QQ * conditional));
    }
}
