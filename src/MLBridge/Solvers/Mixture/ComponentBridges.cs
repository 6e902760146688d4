using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The components of one block of a mixture multiplier, in float64: each is the bridge between a
/// Gaussian among the starts and one among the ends. The symbols are those of <see cref="Controls.MixtureMultiplier"/>.
/// </summary>
/// <param name="From">The starts that each takes. Their means are m.</param>
/// <param name="To">Where it takes them. The means are μ.</param>
/// <param name="Gains">The eigenvalues s of each component's matrix.</param>
/// <param name="Axes">Its eigenvectors, as columns; null for diagonal matrices.</param>
/// <param name="LogWeights">b.</param>
/// <param name="Variance">σ².</param>
internal sealed record ComponentBridges(
    GaussianMixture From,
    GaussianMixture To,
    Tensor Gains,
    Tensor? Axes,
    Tensor LogWeights,
    double Variance
)
{
    /// <summary>Keeps a gain above 0 where the rows have no spread.</summary>
    private const double LeastGain = 1e-9;

    /// <summary>Each component's log φ at time 0.</summary>
    public Quadratics AtStart => Quadratics.About(From.Means, LogWeights, Slopes, Matrices((1 - Gains) / Variance));

    /// <summary>Each component's log φ at time 1.</summary>
    public Quadratics AtEnd
    {
        get
        {
            Tensor rise = ((Slopes.square().sum(dim: 1) * Variance) - Gains.log().sum(dim: 1)) / 2;
            return Quadratics.About(To.Means, LogWeights + rise, Slopes, Matrices(((1 / Gains) - 1) / Variance));
        }
    }

    private Tensor Slopes => (To.Means - From.Means) / Variance;

    /// <summary>Solves SΣ₀S + σ²S = Σ₁ for each component: S = R f(RΣ₀R) R, with R = √Σ₁ and af² + σ²f = 1.</summary>
    public static ComponentBridges Between(GaussianMixture from, GaussianMixture to, Tensor logWeights, double variance)
    {
        Tensor PositiveRoot(Tensor a) => 2 / (variance + ((variance * variance) + (4 * a)).sqrt());
        Tensor root = Symmetric.Map(to.Covariances, values => values.sqrt());
        Tensor inner = Symmetric.Map(Symmetric.Sandwich(root, from.Covariances), PositiveRoot);
        (Tensor gains, Tensor? axes) = Symmetric.Eigen(Symmetric.Sandwich(root, inner));
        return new ComponentBridges(from, to, gains.clamp_min(LeastGain), axes, logWeights, variance);
    }

    /// <summary>The matrices with each component's axes and the given eigenvalues.</summary>
    public Tensor Matrices(Tensor eigenvalues) => Symmetric.Compose(eigenvalues, Axes);

    /// <summary>The dual value on some rows. The higher it is, the nearer the coupling is to the optimal one.</summary>
    public double DualValue(QuadraticRows starts, QuadraticRows ends)
    {
        using var scope = NewDisposeScope();
        return (ends.Evaluate(AtEnd).logsumexp(0).mean() - starts.Evaluate(AtStart).logsumexp(0).mean()).ToNumber();
    }
}
