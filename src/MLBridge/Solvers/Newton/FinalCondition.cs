using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The condition on the features' means c, linearised: a step must bring Residual + δc − Slack δλ to 0.</summary>
/// <param name="Residual">What is left of the condition now.</param>
/// <param name="Slack">How far the means may give way to the multiplier.</param>
/// <param name="Size">The residual, in standard deviations of the features.</param>
internal sealed record Condition(Tensor Residual, Tensor Slack, double Size);

/// <summary>
/// What the final end asks of the multiplier's features. A hard end enters as the penalty ½ρ cᵀC⁻¹c on the miss c of their
/// means, where C is their covariance plus a ridge that spares the finest of them. A soft one enters as its weight times
/// the divergence itself.
/// </summary>
internal sealed class FinalCondition
{
    private const int TiltPoints = 1 << 15;

    private readonly Setting setting;
    private readonly PhaseMultiplier multiplier;
    private readonly Walker features;
    private readonly Tensor wanted,
        ridge,
        root,
        doubt;

    /// <param name="setting">The problem.</param>
    /// <param name="multiplier">The features.</param>
    /// <param name="states">Many draws of position and momentum from the final end.</param>
    public FinalCondition(Setting setting, PhaseMultiplier multiplier, Tensor states)
    {
        using var scope = NewDisposeScope();
        (this.setting, this.multiplier, States) = (setting, multiplier, states);
        features = setting.Backend.Compile(args => multiplier.Features(args[0]), setting.Units.StateWidth);
        Tensor Mask(Func<int, bool> holds) =>
            Enumerable.Range(0, multiplier.Count).Select(j => holds(j) ? 1.0 : 0).ToArray().ToTensor();
        Tensor fine = Mask(j => j >= multiplier.Quadratics),
            positional = Mask(j => multiplier.OfPositionAlone[j]);
        wanted = setting.Backend.MeanOf(features, multiplier.Count, states) * positional;
        Tensor covariance = EndSummary.CovarianceOf(
            features.Map(states.narrow(0, 0, Math.Min(states.shape[0], 1 << 14))).to(float64, CPU)
        );
        ridge = ((0.005 * fine) + 1e-6).diag();
        root = linalg.cholesky(covariance + ridge);

        // Samples fix the finer shape of the position's density only so well, and chasing their noise would cost dearly.
        doubt = setting.Final.SampleCount is { } count
            ? 4.0 / count * covariance * outer(fine * positional, fine * positional)
            : zeros_like(covariance);
        scope.Detach([wanted, ridge, root, doubt]);
    }

    /// <summary>The draws from the final end.</summary>
    public Tensor States { get; }

    /// <summary>c, from the ends of forward paths.</summary>
    public Tensor Miss(Tensor reached) => setting.Backend.MeanOf(features, multiplier.Count, reached) - wanted;

    /// <summary>c, from draws of the final end and the ratio of the density reached to the one wanted at each.</summary>
    public Tensor Miss(Tensor states, Tensor ratios) =>
        setting.Backend.MeanOf(features, multiplier.Count, states, ratios - 1)
        - (wanted * (ratios.mean().ToNumber() - 1));

    /// <summary>The size of a vector of means, in standard deviations of the features.</summary>
    public double Norm(Tensor means) => linalg.solve(root, means).norm().ToNumber();

    /// <summary>The standard deviation of λ over the final end, nearly.</summary>
    public double Strength() => multiplier.Coefficients.matmul(root).norm().ToNumber();

    /// <summary>
    /// The squared norm of the part of the miss that is not noise. λ remembers earlier misses, whose noise is independent
    /// of this one's and so drops out of their product.
    /// </summary>
    public double LastingSquare(Tensor miss, double weight) =>
        multiplier.Coefficients.dot(miss - doubt.matmul(multiplier.Coefficients)).ToNumber() / weight;

    /// <summary>The condition λ = ρC⁻¹c. The quartic features are dear to meet and seldom matter, so only a refinement holds them.</summary>
    public Condition Hard(Tensor miss, double weight, bool refined)
    {
        Tensor give = ones(multiplier.Count, float64) / weight;
        give.narrow(0, 0, multiplier.Quadratics).div_(4);
        give.narrow(0, multiplier.Count - multiplier.Quartics, multiplier.Quartics).mul_(refined ? 1 : 1e4);
        Tensor slack = (root * give).matmul(root.t()) + doubt,
            residual = miss - slack.matmul(multiplier.Coefficients);
        return new Condition(residual, slack, Norm(residual));
    }

    /// <summary>The condition λ = weight × log(density reached / final end), within the features' span.</summary>
    /// <param name="miss">c.</param>
    /// <param name="weight">The weight of the divergence.</param>
    /// <param name="reached">Ends of forward paths, which show where the ratio matters.</param>
    /// <param name="seed">Keys the points over which the ratio is fitted.</param>
    public Condition Soft(Tensor miss, double weight, Tensor reached, ulong seed)
    {
        // Half the points are draws of the final end, and half come from a wide Gaussian over the density reached.
        int d = setting.Units.Dimension,
            half = TiltPoints / 2;
        Tensor some = reached.narrow(0, 0, Math.Min(reached.shape[0], TiltPoints)).to(float64, CPU),
            centre = some.mean([0]);
        Tensor spread = 1.3 * linalg.cholesky(EndSummary.CovarianceOf(some));
        Tensor points = cat([
            States.narrow(0, Seeds.Index(seed, 0, (int)States.shape[0] - half), half).to(float64, CPU),
            centre + Totals.Normals(seed, half, 2 * d).matmul(spread.t()),
        ]);
        Tensor logWanted = -TensorEvaluator
            .Apply(
                args =>
                    Expr.FiniteOr(setting.Final.Energy!(args[0].Slice(0, d)), 1e30)
                    - Problems.UnderdampedMotion.LogMaxwell(args[0].Slice(d, d)),
                points
            )
            .flatten();
        Tensor logWide =
            (-0.5 * linalg.solve(spread, (points - centre).t()).square().sum(dim: 0))
            - spread.diagonal().log().sum()
            - (d * Math.Log(2 * Math.PI));

        Tensor held = multiplier.Coefficients / weight;
        var fit = MomentDivergence.OfTilt(
            miss,
            features.Map(points).to(float64, CPU),
            logWanted - logaddexp(logWanted, logWide),
            0.2 * ridge,
            held
        );
        Tensor residual = fit.Covariance.matmul(fit.Slope - held);
        return new Condition(residual, fit.Covariance / weight, Math.Sqrt(residual.dot(fit.Slope - held).ToNumber()));
    }
}
