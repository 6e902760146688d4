using static MLBridge.Tests.Estimators.Linear;
using static TorchSharp.torch;

namespace MLBridge.Tests.Estimators;

public class DiffusionTests
{
    private const double Growth = 0.3,
        Volatility = 0.45,
        Span = 0.8;

    private static readonly Diffusion Geometric = new((_, x) => Growth * x, (_, x) => Volatility * x, 0.2 + Span);
    private static readonly EstimatorOptions Options = new() { Paths = 30_000, Step = 0.05 };

    [Fact]
    public void GeometricBrownianMotionHasItsMoments()
    {
        // E x² grows at the rate 2b + A², in which Itô's ½ shows.
        double rate = (2 * Growth) + (Volatility * Volatility),
            square = Math.Exp(rate * Span),
            integral = (Math.Exp(Growth * Span) - 1) / Growth;
        ValueEstimate found = Geometric.Value(0.2, [1.4], x => x.square(), (_, x) => 3 * x, Options);
        AssertCovers((1.4 * 1.4 * square) + (3 * 1.4 * integral), found.Value, 0.03);
        AssertCovers((2 * 1.4 * square) + (3 * integral), found.Gradient[0], 0.2);
    }

    [Fact]
    public void ACostThatJumpsHasAGradientToo()
    {
        double spread = Volatility * Math.Sqrt(Span),
            z = (Math.Log(1.4 / 1.7) + ((Growth - (Volatility * Volatility / 2)) * Span)) / spread;
        Estimate found = Geometric
            .Value(0.2, [1.4], x => x.gt(1.7).to(float64), options: Options with { Paths = 10_000 })
            .Gradient[0];
        AssertCovers(MathNet.Numerics.Distributions.Normal.PDF(0, 1, z) / (1.4 * spread), found, 0.02);
    }

    /// <summary>
    /// The paper's second analytic example: a free particle with noise in its position too, here mixed by a full
    /// matrix.
    /// </summary>
    [Fact]
    public void ARegularisedFreeParticleForgetsItsMomentum()
    {
        const double Mass = 1.7,
            Tau = 0.55;
        var particle = new Diffusion(
            (_, x) => stack([x.select(1, 1) / Mass, -x.select(1, 1) / Tau], 1),
            (_, x) =>
                tensor(
                        new[,]
                        {
                            { 0.6, 0.25 },
                            { -0.1, 1.6 },
                        }
                    )
                    .expand(x.shape[0], 2, 2),
            Span
        );
        ValueEstimate found = particle.Value(
            0,
            [0.3, 0.8],
            x => x.select(1, 1) + (2 * x.select(1, 0)),
            options: Options with
            {
                Paths = 10_000,
                Step = 0.1,
            }
        );
        double memory = Math.Exp(-Span / Tau);
        AssertCovers(2, found.Gradient[0], 0.1);
        AssertCovers(memory + (2 * Tau / Mass * (1 - memory)), found.Gradient[1], 0.03);
    }

    [Fact]
    public void BismutsFormulaGivesTheScoreOfOrnsteinUhlenbeck()
    {
        const double Rate = 1.3,
            Noise = 0.7;
        double decay = Math.Exp(-Rate * Span),
            variance = Noise * Noise * (1 - (decay * decay)) / (2 * Rate);
        Estimate found = new Diffusion(
            (_, x) => -Rate * x,
            (_, x) => full_like(x, Noise),
            0.2 + Span
        ).TransitionGradient(0.2, [0.5], [0.9], new EstimatorOptions { Paths = 4000 })[0];
        AssertCovers(decay * (0.9 - (0.5 * decay)) / variance, found, 0.02);
    }

    [Fact]
    public void BismutsFormulaFollowsAVolatilityThatDependsOnTheState()
    {
        double exact =
            (Math.Log(2.2 / 1.4) - ((Growth - (Volatility * Volatility / 2)) * Span))
            / (1.4 * Volatility * Volatility * Span);
        AssertCovers(
            exact,
            Geometric.TransitionGradient(0.2, [1.4], [2.2], Options with { Paths = 10_000, Step = 0.025 })[0],
            0.03
        );
    }
}
